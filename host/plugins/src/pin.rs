//! One `[plugins.NAME]` table of `tenon.toml`.

use tenon_diagnostic::{Diagnostic, Location, Result};
use tenon_runtime::describe_capability;
use toml_edit::{Array, Item, TableLike, Value};

const FORMAT_VERSION: i64 = 1;
/// The plugin that the repository's own backends make. Its table has grants, and no source.
pub(crate) const OWN_BACKENDS: &str = "pants-plugins";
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
    /// What is wrong with the table. The rest is then as much as could be read, for its repair.
    pub flaw: Option<Diagnostic>,
}

/// Says what a capability allows, or fails if there is no such capability.
pub(crate) fn meaning(capability: &str) -> Result<String> {
    describe_capability(capability).ok_or_else(|| {
        Diagnostic::input(format!("`{}` is not a capability", capability.escape_debug()))
            .hint("this Tenon has `process`, `network`, `write`, `env:NAME`, `path:/FOLDER`, `unconfined`, and those of wit/grants.json")
    })
}

pub(crate) fn is_sha256(text: &str) -> bool {
    text.len() == 64 && text.chars().all(|c| c.is_ascii_hexdigit())
}

impl Pin {
    pub(crate) fn parse(name: &str, item: &Item) -> Self {
        let text = |key| item.get(key)?.as_str().map(str::to_owned);
        let list = |key| strings(item.get(key)?);
        Self {
            name: name.to_owned(),
            source: text("source").unwrap_or_default(),
            sha256: text("sha256").map(|hash| hash.to_lowercase()),
            grants: list("grants").unwrap_or_default(),
            denied: list("denied").unwrap_or_default(),
            backends: list("backends"),
            location: None,
            flaw: check(name, item).err(),
        }
    }

    /// Points an error at this pin, and names it unless the message does.
    pub(crate) fn blame(&self, error: Diagnostic) -> Diagnostic {
        let name = &self.name;
        let spellings = [format!("`{name}`"), format!("[plugins.{name}]")];
        match spellings.iter().any(|it| error.message.contains(it)) {
            true => error,
            false => error.context(format!("while getting the plugin `{name}`")),
        }
        .at(self.location.clone())
    }

    pub(crate) fn decide(&mut self, capability: &str, is_granted: bool) {
        let (chosen, other) = if is_granted {
            (&mut self.grants, &mut self.denied)
        } else {
            (&mut self.denied, &mut self.grants)
        };
        other.retain(|it| it != capability);
        if !chosen.iter().any(|it| it == capability) {
            chosen.push(capability.to_owned());
        }
    }

    /// Sets the keys in which it differs from `before`, which is what the table holds, if anything.
    pub(crate) fn write(&self, before: Option<&Self>, table: &mut dyn TableLike) {
        let list = |items: &[String]| Value::Array(Array::from_iter(items));
        if !self.source.is_empty() && before.is_none_or(|it| it.source != self.source) {
            set(table, "source", Some(self.source.as_str().into()));
        }
        if before.is_none_or(|it| it.sha256 != self.sha256) {
            set(table, "sha256", self.sha256.as_deref().map(Into::into));
        }
        if before.is_none_or(|it| it.grants != self.grants) {
            set(table, "grants", Some(list(&self.grants)));
        }
        if before.is_none_or(|it| it.denied != self.denied) {
            set(
                table,
                "denied",
                (!self.denied.is_empty()).then(|| list(&self.denied)),
            );
        }
        if !table.contains_key("format") {
            set(table, "format", Some(FORMAT_VERSION.into()));
        }
    }
}

/// Keeps the comments around a value that is replaced.
fn set(table: &mut dyn TableLike, key: &str, value: Option<Value>) {
    match (table.get_mut(key).and_then(Item::as_value_mut), value) {
        (Some(old), Some(mut new)) => {
            *new.decor_mut() = old.decor().clone();
            *old = new;
        }
        (None, Some(new)) => drop(table.insert(key, Item::Value(new))),
        (_, None) => drop(table.remove(key)),
    }
}

fn strings(item: &Item) -> Option<Vec<String>> {
    let items = item.as_array()?.iter();
    items.map(|it| it.as_str().map(str::to_owned)).collect()
}

fn check(name: &str, item: &Item) -> Result<()> {
    let invalid = |problem: &str| Diagnostic::input(format!("`[plugins.{name}]` {problem}"));
    let table = item
        .as_table_like()
        .ok_or_else(|| invalid("is not a table"))?;
    if table
        .get("format")
        .is_some_and(|it| it.as_integer() != Some(FORMAT_VERSION))
    {
        return Err(invalid("has a `format` that this Tenon does not know").hint("upgrade Tenon"));
    }
    for (key, value) in table.iter() {
        match (key, value.as_str()) {
            ("format", _) | ("source", Some(_)) => {}
            ("sha256", Some(hash)) if is_sha256(hash) => {}
            ("sha256", Some(_)) => return Err(invalid("needs 64 hexadecimal digits for `sha256`")),
            ("source" | "sha256", _) => {
                return Err(invalid(&format!("needs a string for `{key}`")));
            }
            ("backends" | "denied" | "grants", _) => {
                let wrong = || invalid(&format!("needs a list of strings for `{key}`"));
                for grant in strings(value)
                    .ok_or_else(wrong)?
                    .iter()
                    .filter(|_| key == "grants")
                {
                    meaning(grant)
                        .map_err(|error| error.prefixed(&format!("in `[plugins.{name}]`")))?;
                }
            }
            _ => return Err(invalid(&format!("has the unknown key `{key}`")).suggest(key, KEYS)),
        }
    }
    match table.contains_key("source") || name == OWN_BACKENDS {
        true => Ok(()),
        false => Err(invalid("has no `source`")),
    }
}
