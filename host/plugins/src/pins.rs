//! The `[plugins.NAME]` tables of `tenon.toml`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use tenon_diagnostic::{Diagnostic, IoContext, Location, Result, text};
use tenon_options::TENON_CONFIG;
use tenon_runtime::describe_capability;
use tenon_workspace::NamedFile;
use toml_edit::{Array, Document, DocumentMut, Item, Table, TableLike, Value};

const SECTION: &str = "plugins";
const FORMAT_VERSION: i64 = 1;
const KEYS: [&str; 6] = ["backends", "denied", "format", "grants", "sha256", "source"];

/// One installed plugin: where it comes from, and what it may do.
#[derive(Clone, Default)]
pub struct Pin {
    pub name: String,
    pub source: String,
    /// Only a file of the repository may go without.
    pub sha256: Option<String>,
    pub grants: Vec<String>,
    /// What it asked for and was refused, so that an update does not ask again.
    pub denied: Vec<String>,
    /// Those to switch on, if not all.
    pub backends: Option<Vec<String>>,
    pub location: Option<Location>,
}

/// The pins of a repository, with the text of the file that holds them.
pub struct Pins {
    pub all: Vec<Pin>,
    root: PathBuf,
    text: String,
    has_crlf: bool,
}

/// Says what a capability allows, or fails if there is no such capability.
pub(crate) fn meaning(capability: &str) -> Result<String> {
    describe_capability(capability).ok_or_else(|| {
        Diagnostic::input(format!("`{}` is not a capability", capability.escape_debug()))
            .hint("this Tenon has `process`, `network`, `write`, `env:NAME`, `path:/FOLDER` and `unconfined`")
    })
}

impl Pins {
    pub fn read(root: &Path) -> Result<Self> {
        let file = root.join(TENON_CONFIG);
        let bytes = match std::fs::read(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            bytes => bytes.on("read", TENON_CONFIG)?,
        };
        let text = text::decode(TENON_CONFIG, &bytes)?;
        let document = Document::parse(text.as_str()).map_err(Diagnostic::input)?;
        let mut all = Vec::new();
        if let Some(tables) = document.get(SECTION).and_then(Item::as_table_like) {
            for (name, item) in tables.iter() {
                let span = tables.key(name).and_then(|key| key.span());
                let location = span.map(|span| Location::of_span(TENON_CONFIG, &text, span));
                let pin = Pin::parse(name, item).map_err(|error| error.at(location.clone()))?;
                all.push(Pin { location, ..pin });
            }
        }
        Ok(Self {
            all,
            root: root.to_owned(),
            has_crlf: bytes.contains(&b'\r'),
            text: text.clone(),
        })
    }

    pub fn named(&self, name: &str) -> Result<&Pin> {
        self.all.iter().find(|pin| pin.name == name).ok_or_else(|| {
            let error = Diagnostic::input(format!("`{TENON_CONFIG}` has no plugin `{name}`"));
            error.suggest(name, self.all.iter().map(|pin| &pin.name))
        })
    }

    /// Writes one pin, and leaves the rest of the file as it is.
    pub fn write(&mut self, pin: Pin) -> Result<()> {
        self.edit(|tables| {
            let entry = tables.entry(&pin.name).or_insert(Item::Table(Table::new()));
            let Some(table) = entry.as_table_like_mut() else {
                return;
            };
            let list = |items: &[String]| Value::Array(Array::from_iter(items));
            set(table, "source", Some(pin.source.as_str().into()));
            set(table, "sha256", pin.sha256.as_deref().map(Into::into));
            set(table, "grants", Some(list(&pin.grants)));
            set(
                table,
                "denied",
                (!pin.denied.is_empty()).then(|| list(&pin.denied)),
            );
            set(table, "format", Some(FORMAT_VERSION.into()));
        })?;
        self.all.retain(|other| other.name != pin.name);
        self.all.push(pin);
        Ok(())
    }

    pub fn remove(&mut self, name: &str) -> Result<()> {
        self.named(name)?;
        self.edit(|tables| drop(tables.remove(name)))
    }

    fn edit(&mut self, change: impl FnOnce(&mut dyn TableLike)) -> Result<()> {
        let mut document: DocumentMut = self.text.parse().map_err(Diagnostic::input)?;
        if !document.contains_key(SECTION) {
            let mut section = Table::new();
            section.set_implicit(true);
            document.insert(SECTION, Item::Table(section));
        }
        let is_not_table =
            || Diagnostic::input(format!("`{SECTION}` in `{TENON_CONFIG}` is not a table"));
        change(
            document[SECTION]
                .as_table_like_mut()
                .ok_or_else(is_not_table)?,
        );
        self.text = document.to_string();
        let text = if self.has_crlf {
            self.text.replace('\n', "\r\n")
        } else {
            self.text.clone()
        };
        let file = self.root.join(TENON_CONFIG);
        NamedFile::new(&self.root, &file)
            .replace(text.as_bytes())
            .on("write", &file)
    }
}

/// Keeps the comments around a value that is replaced.
fn set(table: &mut dyn TableLike, key: &str, value: Option<Value>) {
    match (table.get_mut(key).and_then(Item::as_value_mut), value) {
        (Some(old), Some(mut new)) => {
            let same = |(old, new): (&Array, &Array)| {
                old.iter()
                    .map(Value::as_str)
                    .eq(new.iter().map(Value::as_str))
            };
            if !old.as_array().zip(new.as_array()).is_some_and(same) {
                *new.decor_mut() = old.decor().clone();
                *old = new;
            }
        }
        (None, Some(new)) => drop(table.insert(key, Item::Value(new))),
        (_, None) => drop(table.remove(key)),
    }
}

impl Pin {
    fn parse(name: &str, item: &Item) -> Result<Self> {
        let invalid = |problem: &str| Diagnostic::input(format!("`[{SECTION}.{name}]` {problem}"));
        let table = item
            .as_table_like()
            .ok_or_else(|| invalid("is not a table"))?;
        if table
            .get("format")
            .is_some_and(|it| it.as_integer() != Some(FORMAT_VERSION))
        {
            return Err(
                invalid("has a `format` that this Tenon does not know").hint("upgrade Tenon")
            );
        }
        if let Some((key, _)) = table.iter().find(|(key, _)| !KEYS.contains(key)) {
            return Err(invalid(&format!("has the unknown key `{key}`")).suggest(key, KEYS));
        }
        let text = |key| {
            let as_text = |item: &Item| {
                item.as_str()
                    .map(str::to_owned)
                    .ok_or_else(|| invalid(&format!("needs a string for `{key}`")))
            };
            table.get(key).map(as_text).transpose()
        };
        let list = |key| {
            let strings = |item: &Item| {
                item.as_array()?
                    .iter()
                    .map(|it| it.as_str().map(str::to_owned))
                    .collect::<Option<Vec<_>>>()
            };
            let as_list = |item| {
                strings(item)
                    .ok_or_else(|| invalid(&format!("needs a list of strings for `{key}`")))
            };
            table.get(key).map(as_list).transpose()
        };
        let sha256 = text("sha256")?.map(|hash| hash.to_lowercase());
        if sha256
            .as_ref()
            .is_some_and(|hash| hash.len() != 64 || !hash.chars().all(|c| c.is_ascii_hexdigit()))
        {
            return Err(invalid("needs 64 hexadecimal digits for `sha256`"));
        }
        let grants: Vec<String> = list("grants")?.unwrap_or_default();
        grants
            .iter()
            .try_for_each(|grant| meaning(grant).map(drop))?;
        Ok(Self {
            name: name.to_owned(),
            source: text("source")?.ok_or_else(|| invalid("has no `source`"))?,
            sha256,
            grants,
            denied: list("denied")?.unwrap_or_default(),
            backends: list("backends")?,
            location: None,
        })
    }
}
