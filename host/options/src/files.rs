//! The files that options come from, and whether two versions of one set the same.

use std::collections::BTreeMap;

use serde_json::Value;
use tenon_diagnostic::{Result, text};

use crate::config::DEFAULT;
use crate::invocation::{CONFIG_FILES, RC_FILES, READS_RC_FILES};
use crate::{Config, Options, PANTS_CONFIG, TENON_CONFIG};

type Settings = BTreeMap<String, BTreeMap<String, Value>>;

impl Options {
    /// The configuration files that would be read if they existed, as the user spelt them.
    pub fn config_files(&self) -> Result<Vec<String>> {
        let mut files = self.get(CONFIG_FILES)?;
        files.extend([PANTS_CONFIG, TENON_CONFIG].map(String::from));
        if self.get(READS_RC_FILES)? {
            files.extend(self.get(RC_FILES)?);
        }
        Ok(files)
    }

    /// The files from which an option takes its value with `@path`, as the user spelt them.
    pub fn value_files(&self) -> Vec<String> {
        let mut files = Vec::new();
        for scope in self.schema.scopes() {
            let sources = scope
                .used_options()
                .flat_map(|option| self.sources(scope, option));
            for given in sources.filter_map(|(given, _)| given.ok()) {
                let path = given.as_str().and_then(|text| text.strip_prefix('@'));
                files.extend(path.map(|path| path.trim_start_matches('?').to_owned()));
            }
        }
        files
    }

    /// Whether two versions of a configuration file differ only in their layout, their comments
    /// and sections that nothing declares.
    pub fn are_same_settings(&self, old: &[u8], new: &[u8]) -> bool {
        let settings = |bytes| -> Option<Settings> {
            let config = Config::parse("", &text::decode("", bytes).ok()?).ok()?;
            let mut settings = Settings::new();
            for (name, section) in config.sections {
                if name == DEFAULT || self.schema.scope(&name).is_some() {
                    let values = section.settings.into_iter();
                    settings.insert(name, values.map(|(key, it)| (key, it.value)).collect());
                }
            }
            Some(settings)
        };
        settings(old).is_some_and(|old| Some(old) == settings(new))
    }
}
