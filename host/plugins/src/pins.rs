//! Reads the pins in `tenon.toml`, and changes one at a time.

use std::io::ErrorKind;
use std::path::Path;

use tenon_diagnostic::{Diagnostic, IoContext, Location, Result, text};
use tenon_options::TENON_CONFIG;
use tenon_workspace::{NamedFile, StateFolder};
use toml_edit::{Document, DocumentMut, Item, Table};

use crate::pin::{OWN_BACKENDS, Pin};

const SECTION: &str = "plugins";
const BYTE_ORDER_MARK: &str = "\u{feff}";

/// How often an edit starts again because an editor saved the file at that very moment.
const ATTEMPTS: usize = 10;

/// The pins of a repository, including those that are malformed.
pub struct Pins {
    pub all: Vec<Pin>,
    /// The table with the grants of the repository's own backends.
    pub(crate) own: Option<Pin>,
    /// The other sections of the file that have tables beneath them.
    pub(crate) sections_with_tables: Vec<String>,
}

fn read_bytes(root: &Path) -> Result<Vec<u8>> {
    match std::fs::read(root.join(TENON_CONFIG)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        bytes => bytes.on("read", TENON_CONFIG),
    }
}

impl Pins {
    pub fn read(root: &Path) -> Result<Self> {
        Self::parse(&text::decode(TENON_CONFIG, &read_bytes(root)?)?)
    }

    fn parse(text: &str) -> Result<Self> {
        let document = Document::parse(text).map_err(Diagnostic::input)?;
        let mut all = Vec::new();
        if let Some(tables) = document.get(SECTION).and_then(Item::as_table_like) {
            for (name, item) in tables.iter() {
                let span = tables.key(name).and_then(|key| key.span());
                let location = span.map(|span| Location::of_span(TENON_CONFIG, text, span));
                all.push(Pin {
                    location,
                    ..Pin::parse(name, item)
                });
            }
        }
        let is_own = |pin: &mut Pin| pin.name == OWN_BACKENDS && pin.source.is_empty();
        let own = all.extract_if(.., is_own).next();
        let has_tables = |item: &Item| {
            let mut entries = item.as_table_like().into_iter().flat_map(|it| it.iter());
            entries.any(|(_, it)| it.is_table_like())
        };
        let sections = document.iter().filter(|(_, it)| has_tables(it));
        Ok(Self {
            all,
            own,
            sections_with_tables: sections.map(|(name, _)| name.to_owned()).collect(),
        })
    }

    pub fn find(&self, name: &str) -> Option<&Pin> {
        self.all
            .iter()
            .chain(&self.own)
            .find(|pin| pin.name == name)
    }

    pub fn named(&self, name: &str) -> Result<&Pin> {
        self.find(name).ok_or_else(|| {
            let error = Diagnostic::input(format!("`{TENON_CONFIG}` has no plugin `{name}`"));
            error.suggest(name, self.all.iter().map(|pin| &pin.name))
        })
    }

    /// Changes one table of the file as it is at this moment, while no other command does. `change`
    /// gets the present pins, and gives the new one, or `None` to remove it.
    pub(crate) fn edit(
        root: &Path,
        name: &str,
        mut change: impl FnMut(&Self) -> Result<Option<Pin>>,
    ) -> Result<()> {
        let lock = StateFolder::of(root).open_lock("pins.lock")?;
        lock.lock().on("lock", TENON_CONFIG)?;
        let file = root.join(TENON_CONFIG);
        for _ in 0..ATTEMPTS {
            let bytes = read_bytes(root)?;
            let text = text::decode(TENON_CONFIG, &bytes)?;
            let pins = Self::parse(&text)?;
            let mut document: DocumentMut = text.parse().map_err(Diagnostic::input)?;
            match change(&pins)? {
                Some(pin) => write(&mut document, pins.find(name), &pin)?,
                None => remove(&mut document, name),
            }
            let new = in_the_style_of(&bytes, document.to_string());
            let is_written = NamedFile::new(root, &file).replace(&bytes, new.as_bytes());
            if is_written.on("write", &file)? {
                return Ok(());
            }
        }
        Err(Diagnostic::environment(format!(
            "`{TENON_CONFIG}` keeps changing, so it was left alone"
        )))
    }
}

fn in_the_style_of(old: &[u8], mut text: String) -> String {
    if old.contains(&b'\r') {
        text = text.replace('\n', "\r\n");
    }
    if old.starts_with(BYTE_ORDER_MARK.as_bytes()) {
        text.insert_str(0, BYTE_ORDER_MARK);
    }
    text
}

fn write(document: &mut DocumentMut, before: Option<&Pin>, pin: &Pin) -> Result<()> {
    let mut new = Table::new();
    // Comments at the end of the file belong to what is above them.
    let ending = document.trailing().as_str().unwrap_or_default().to_owned();
    if before.is_none() && ending.contains('#') && !document.contains_key(SECTION) {
        new.decor_mut()
            .set_prefix(format!("{}\n\n", ending.trim_end()));
        document.set_trailing("");
    }

    let mut section = Table::new();
    section.set_implicit(true);
    let not_a_table =
        |name: &str| Diagnostic::input(format!("`{name}` in `{TENON_CONFIG}` is not a table"));
    let section = document.entry(SECTION).or_insert(Item::Table(section));
    let tables = section
        .as_table_like_mut()
        .ok_or_else(|| not_a_table(SECTION))?;
    let entry = tables.entry(&pin.name).or_insert(Item::Table(new));
    pin.write(
        before,
        entry
            .as_table_like_mut()
            .ok_or_else(|| not_a_table(&pin.name))?,
    );
    // A repair may be partial, but nothing is done to a table of a format that is not known.
    match Pin::parse(&pin.name, entry).flaw {
        Some(flaw) if before.is_none_or(|it| it.flaw.as_ref() == Some(&flaw)) => {
            Err(flaw.at(before.and_then(|it| it.location.clone())))
        }
        _ => Ok(()),
    }
}

/// Only the comments right above a table go with it.
fn remove(document: &mut DocumentMut, name: &str) {
    let tables = document.get_mut(SECTION).and_then(Item::as_table_like_mut);
    let Some(Item::Table(gone)) = tables.and_then(|it| it.remove(name)) else {
        return;
    };
    let above = prefix(&gone);
    let kept = above.rfind("\n\n").map_or("", |end| &above[..=end]);
    if !kept.contains('#') {
        return;
    }
    match next_table(document.as_table_mut(), gone.position()) {
        Some(next) => {
            let own = prefix(next);
            next.decor_mut().set_prefix(format!("{kept}{own}"));
        }
        None => {
            let ending = document.trailing().as_str().unwrap_or_default();
            document.set_trailing(format!("{kept}{ending}"));
        }
    }
}

fn prefix(table: &Table) -> String {
    let text = table.decor().prefix().and_then(|it| it.as_str());
    text.unwrap_or_default().to_owned()
}

/// The table whose heading is the first after a position in the file.
fn next_table(table: &mut Table, after: Option<isize>) -> Option<&mut Table> {
    if table.position() > after && !table.is_implicit() {
        return Some(table);
    }
    let inner = table.iter_mut().filter_map(|(_, it)| it.as_table_mut());
    inner
        .filter_map(|it| next_table(it, after))
        .min_by_key(|it| it.position())
}
