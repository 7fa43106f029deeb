//! The things that help describes, in each of its forms.

use tenon_diagnostic::quoted_list;
use tenon_options::{GLOBAL, OptionSpec, Scope};
use tenon_session::Loaded;
use tenon_targets::{FieldType, TargetType};

use crate::doctor;

pub(super) const TOPICS: [&str; 8] = [
    "goals",
    "targets",
    "symbols",
    "subsystems",
    "tools",
    "backends",
    "global",
    "reference",
];

const BUILT_IN_FUNCTIONS: [(&str, &str); 4] = [
    (
        "__defaults__",
        "Sets default values of fields, for this directory and those beneath it.",
    ),
    (
        "build_file_dir",
        "The directory of the BUILD file, as a path.",
    ),
    ("env", "The value of an environment variable, or a default."),
    (
        "parametrize",
        "Makes one target for each of several values of a field, or for each group of fields with `**`.",
    ),
];

pub(super) fn goals(loaded: &Loaded) -> Vec<(&str, &str)> {
    let mut goals: Vec<_> = loaded
        .setup
        .goals
        .values()
        .map(|goal| (&*goal.name, &*goal.help))
        .chain(
            loaded
                .plugins
                .builtins
                .goals
                .iter()
                .map(|goal| (goal.name, goal.help)),
        )
        .collect();
    if loaded.setup.goal_named(doctor::NAME).is_none() {
        goals.push((doctor::NAME, doctor::HELP));
    }
    goals.sort_unstable();
    goals
}

pub(super) fn functions(loaded: &Loaded) -> impl Iterator<Item = (&str, &str)> {
    BUILT_IN_FUNCTIONS.into_iter().chain(
        loaded
            .setup
            .registry
            .functions
            .values()
            .map(|it| (&*it.name, &*it.help)),
    )
}

pub(super) fn public_types(loaded: &Loaded) -> impl Iterator<Item = &TargetType> {
    loaded
        .setup
        .registry
        .target_types
        .values()
        .filter(|it| !it.name.starts_with('_'))
}

/// The scopes that have an effect and belong to no goal.
pub(super) fn subsystems(loaded: &Loaded) -> impl Iterator<Item = &Scope> {
    let is_goal = |name: &str| {
        loaded.plugins.builtins.goal(name).is_some() || loaded.setup.goals.contains_key(name)
    };
    loaded.setup.schema.scopes().filter(move |scope| {
        scope.name != GLOBAL && !is_goal(&scope.name) && scope.used_options().next().is_some()
    })
}

pub(super) fn option_type(option: &OptionSpec) -> String {
    if option.choices.is_empty() {
        option.kind.label().to_owned()
    } else {
        format!("one of {}", quoted_list(&option.choices))
    }
}

pub(super) fn field_type(field: &FieldType) -> String {
    if field.choices.is_empty() {
        field.kind.label().to_owned()
    } else {
        format!("one of {}", quoted_list(&field.choices))
    }
}
