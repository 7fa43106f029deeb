//! The settings of a command that will not take effect.

use tenon_options::{OptionSpec, Options, Scope, Support, UnknownSetting};

pub(super) fn with_suggestion(setting: &UnknownSetting) -> String {
    let suggestion = setting
        .nearest
        .as_ref()
        .map(|name| format!(" (did you mean `{name}`?)"));
    format!("`{}`{}", setting.name, suggestion.unwrap_or_default())
}

/// The unsupported options that have another value than their default.
pub(super) fn unsupported_options(options: &Options) -> Vec<(&Scope, &OptionSpec)> {
    let mut found = Vec::new();
    for scope in options.schema.scopes() {
        let is_set = |option: &&OptionSpec| {
            let resolved = options.resolve(&scope.name, &option.name);
            !resolved.is_ok_and(|it| it.value == option.unset_value())
        };
        let declared = scope.options.iter();
        let unsupported = declared.filter(|it| it.support == Support::Unsupported);
        found.extend(unsupported.filter(is_set).map(|option| (scope, option)));
    }
    found
}
