//! The bundled components that make plugins from sources, and which sources each takes.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{GLOBAL, OptionKind, OptionSpec, Options, Scope};
use tenon_runtime::{Code, PluginSource, Runtime};

use crate::pins::Pins;
use crate::{Builtins, Bundled, Plugins};

/// What an interpreter says of itself, in its `takes.json`.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Takes {
    /// The name of the file that makes a folder one of its plugins.
    pub entry: Option<String>,
    /// It takes the tables beneath this section of `tenon.toml`.
    section: Option<String>,
    /// It takes the backends that no plugin has, if this global option says where to look for them.
    search_option: Option<String>,
    /// The start of the names of backends that it never has.
    except: Option<String>,
    /// The global options that it is told, which are lists.
    options: Vec<String>,
    /// What the repository's own plugin may do. `{root}` stands for the build root.
    pub grants: Vec<String>,
}

pub(crate) struct Interpreter {
    pub bundled: &'static Bundled,
    pub takes: Takes,
    pub code: Arc<Code>,
}

impl Bundled {
    pub(crate) fn source(&self) -> PluginSource {
        PluginSource {
            label: self.name.into(),
            digest: self.digest.into(),
            bytes: Cow::Borrowed(self.bytes),
            native: self.native,
        }
    }
}

fn takes(json: &str) -> Takes {
    serde_json::from_str(json).expect("a bundled interpreter's description is valid")
}

pub(crate) fn all(builtins: &'static Builtins, runtime: &Arc<Runtime>) -> Vec<Interpreter> {
    let open = |(bundled, json): &'static (Bundled, &str)| Interpreter {
        bundled,
        takes: takes(json),
        code: Arc::new(Code::new(runtime.clone(), bundled.source())),
    };
    builtins.interpreters.iter().map(open).collect()
}

impl Builtins {
    /// The names of the files that make a folder a plugin, each with its interpreter.
    fn entries(&'static self) -> impl Iterator<Item = (String, &'static Bundled)> {
        let entry = |(bundled, json): &'static (Bundled, &str)| Some((takes(json).entry?, bundled));
        self.interpreters.iter().filter_map(entry)
    }

    /// The interpreter of a plugin that is a folder of sources.
    pub(crate) fn interpreter_of(&'static self, folder: &Path) -> Result<&'static Bundled> {
        let found = self.entries().find(|(name, _)| folder.join(name).is_file());
        found.map(|it| it.1).ok_or_else(|| {
            let names = tenon_diagnostic::quoted_list(self.entries().map(|it| it.0));
            Diagnostic::input(format!("the folder `{}` has no {names}", folder.display())).hint(
                "a plugin in another language is built first, and installed as its `.wasm` file",
            )
        })
    }
}

impl Takes {
    /// The request for the repository's own plugin, less the target types, if there is any.
    pub fn own_request(
        &self,
        options: &Options,
        pins: &Pins,
        plugins: &Plugins,
    ) -> Result<Option<Value>> {
        let backends = || plugins.all.iter().flat_map(|(it, _)| &it.manifest.backends);
        let mut wanted = Vec::new();
        if self.search_option.is_some() {
            wanted = plugins.wishes(options)?.configured;
            wanted.retain(|name| {
                self.except.as_ref().is_none_or(|it| !name.starts_with(it))
                    && !backends().any(|backend| backend.names().any(|it| it == name))
            });
        }
        // An installed plugin may have been given that section before there was any such meaning.
        let has_tables = self.section.as_ref().is_some_and(|section| {
            let mut scopes = backends().flat_map(|it| &it.scopes);
            pins.sections_with_tables.contains(section) && !scopes.any(|it| it.name == *section)
        });
        if wanted.is_empty() && !has_tables {
            return Ok(None);
        }

        let values = self.option_values(options)?;
        let has_path = (self.search_option.as_ref()).is_some_and(|it| !values[it].is_empty());
        let request = || json!({"backends": wanted, "options": values, "build_root": options.root.to_string_lossy(), "os": std::env::consts::OS, "arch": std::env::consts::ARCH});
        Ok((has_tables || has_path).then(request))
    }

    /// The backends that declare these options are not switched on yet.
    fn option_values(&self, options: &Options) -> Result<BTreeMap<&String, Vec<String>>> {
        let names = || self.options.iter().chain(&self.search_option);
        let declare = |name: &String| OptionSpec::new(name, OptionKind::List, json!([]), "");
        let mut options = options.clone();
        let scope = Scope::new(GLOBAL, "", names().map(declare).collect());
        Arc::make_mut(&mut options.schema).add(scope)?;
        names()
            .map(|name| Ok((name, options.get_named(GLOBAL, name)?)))
            .collect()
    }
}
