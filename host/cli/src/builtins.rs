//! Gathers what each crate declares, and what the build embeds.

use std::sync::{Arc, LazyLock};

use tenon_options::{GLOBAL, Schema, Scope};
use tenon_plugins::{Builtins, Bundled, Kit};

use crate::grammar;

/// The contract, the SDKs and the templates.
pub const KIT: Kit = Kit(include!(concat!(env!("OUT_DIR"), "/authoring.rs")));

static PLUGINS: &[Bundled] = include!(concat!(env!("OUT_DIR"), "/bundled.rs"));

static INTERPRETERS: &[(Bundled, &str)] = include!(concat!(env!("OUT_DIR"), "/interpreters.rs"));

pub fn components() -> impl Iterator<Item = &'static Bundled> {
    PLUGINS.iter().chain(INTERPRETERS.iter().map(|it| &it.0))
}

pub fn builtins() -> &'static Builtins {
    static BUILTINS: LazyLock<Builtins> = LazyLock::new(|| Builtins {
        schema: Arc::new(schema()),
        goals: [&grammar::GOALS[..], &tenon_console::GOALS].concat(),
        plugins: PLUGINS,
        interpreters: INTERPRETERS,
    });
    &BUILTINS
}

/// In the order in which help lists their options.
fn scopes() -> impl Iterator<Item = Scope> {
    [
        tenon_plugins::declared(),
        tenon_options::declared(),
        vec![tenon_runtime::declared(), tenon_workspace::declared()],
        tenon_targets::declared(),
        tenon_console::declared(),
        vec![tenon_daemon::declared()],
        tenon_session::declared(),
        tenon_process::declared(),
        vec![tenon_remote::declared()],
    ]
    .into_iter()
    .flatten()
}

fn schema() -> Schema {
    let (global, others): (Vec<_>, Vec<_>) = scopes().partition(|scope| scope.name == GLOBAL);
    let mut options: Vec<_> = global.into_iter().flat_map(|scope| scope.options).collect();
    // A plugin's own global options are put after those that have an effect.
    options.sort_by_key(|option| option.kind == tenon_options::OptionKind::Ignored);

    let mut schema = Schema::default();
    for scope in others
        .into_iter()
        .chain([Scope::new(GLOBAL, "Options for every goal.", options)])
    {
        schema.add(scope).expect("the host's scopes are distinct");
    }
    schema
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_crates_declare_one_option() {
        let mut seen = std::collections::BTreeSet::new();
        for scope in super::scopes() {
            for option in scope.options {
                assert!(
                    seen.insert((scope.name.clone(), option.name.clone())),
                    "{}",
                    option.name
                );
            }
        }
        assert!(seen.contains(&("GLOBAL".into(), "pantsd".into())));
    }
}
