//! The `extra` objects of a manifest's records.

use schemars::JsonSchema;
use serde::Serialize;

/// What a target type may add.
#[derive(Default, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct TargetTypeExtra {
    /// Older names for it.
    pub aliases: Vec<String>,
    /// Required fields of the generated type that it accepts although a rule lists its targets.
    pub hands_on: Vec<String>,
}

/// What a scope of options may add.
#[derive(Default, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct OlderNames {
    /// Older names for it.
    pub aliases: Vec<String>,
}

/// What comes of setting a field or an option. For the last two, its help gives the reason.
#[derive(Clone, Copy, Default, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Support {
    #[default]
    Honoured,
    NoEffect,
    Unsupported,
}

/// What a field may add.
#[derive(Clone, Default, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct FieldExtra {
    /// The allowed strings, or none for any.
    pub choices: Vec<String>,
    /// The endings that its files may have, such as `.py`, or `""` for none.
    pub extensions: Vec<String>,
    /// The name of a field. On a target that sets that one, this one has no default.
    pub default_unless: Option<String>,
    /// Whether `!!` is allowed in dependencies.
    pub transitive_excludes: bool,
    /// The option, as `scope.name`, that stands in for an unset value.
    pub fallback_option: Option<String>,
    /// As an added field, it also stays on the generators of the types that get it, and cannot be
    /// parametrized there.
    pub on_generators: bool,
    /// Whether it takes effect.
    pub support: Support,
    /// Older keywords for it.
    pub aliases: Vec<String>,
}

/// What an option may add.
#[derive(Default, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct OptionExtra {
    /// The allowed strings, or none for any.
    pub choices: Vec<String>,
    /// Older names for it.
    pub aliases: Vec<String>,
    /// Whether it takes effect.
    pub support: Support,
    /// If it is unsupported, the goals that the host refuses while it is set.
    pub stops: Vec<String>,
}

/// What a goal may add.
#[derive(Default, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct GoalExtra {
    /// Other names for it.
    pub aliases: Vec<String>,
    /// Whether it has `--output-file`, which redirects its standard output.
    pub output_file: bool,
    /// Makes it a goal that sets a repository up: it runs without a configuration, and these
    /// arguments are run after it.
    pub then: Option<Vec<String>>,
}
