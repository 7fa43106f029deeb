//! Tells the user what a repository uses that Tenon lacks, so that nothing is dropped silently.

mod report;
mod settings;

use tenon_diagnostic::{Diagnostic, Location, Result};
use tenon_options::{GLOBAL, Options, options};
use tenon_runtime::Gap;
use tenon_session::{BOOTSTRAP_SCRIPT, Loaded, has_undecided_script};
use tenon_targets::SEE_COMPAT;

pub(crate) use self::report::{declared as report_declared, report};
use self::settings::{unsupported_options, with_suggestion};
use crate::Console;

options! {
    pub(crate) fn declared() in GLOBAL;

    /// Report options that nothing declares.
    VERIFIES "verify_config": bool = true;
}

const MAX_LISTED: usize = 6;

fn shortened(mut items: Vec<String>) -> String {
    let more = items.split_off(MAX_LISTED.min(items.len())).len();
    items.join(", ")
        + &if more > 0 {
            format!(" and {more} more")
        } else {
            String::new()
        }
}

/// Warns of what is meant for Pants, and fails on an unknown option that is meant for Tenon.
pub fn check(loaded: &Loaded, console: &Console) -> Result<()> {
    let Loaded {
        setup,
        options,
        plugins,
    } = loaded;
    if !setup.missing_backends.is_empty() {
        let names = shortened(
            setup
                .missing_backends
                .iter()
                .map(|name| format!("`{name}`"))
                .collect(),
        );
        let known = || {
            plugins
                .all
                .iter()
                .flat_map(|(plugin, _)| &plugin.manifest.backends)
                .map(|backend| &backend.name)
        };
        let is_typo = |name: &&String| {
            tenon_diagnostic::nearest(name, known()).is_some_and(|near| {
                near.split('.').count() == name.split('.').count()
                    && near.len().abs_diff(name.len()) < 2
            })
        };
        let warning = Diagnostic::input(format!(
            "Tenon does not have these backends, and goes on without them: {names}"
        ));
        let warning = setup
            .missing_backends
            .iter()
            .filter(is_typo)
            .fold(warning, |warning, name| warning.suggest(name, known()));
        console.warn(&warning.hint(SEE_COMPAT));
    }
    refuse_unsupported_options(options)?;
    refuse_gaps(&setup.gaps, options)?;
    setup.misspellings.iter().for_each(|it| console.warn(it));
    for unmet in &setup.unmet {
        console.warn(&unmet.warning());
    }
    if has_undecided_script(options)? {
        console.warn(
            &Diagnostic::input(format!("`{BOOTSTRAP_SCRIPT}` was not run"))
                .hint("in tenon.toml, set `[GLOBAL].bootstrap_script` to `run` or `ignore`"),
        );
    }
    let mut unknown = if options.get(VERIFIES)? {
        options.unknown_settings()
    } else {
        Vec::new()
    };
    if let Some(setting) = unknown.iter().find(|setting| !setting.tolerated) {
        let error = Diagnostic::input(format!("no enabled backend declares `{}`", setting.name))
            .at(setting.location.clone());
        let hint = setting
            .nearest
            .as_ref()
            .map(|name| format!("did you mean `{name}`?"));
        return Err(error.hint(hint.unwrap_or_else(|| {
            "`tenon help subsystems` lists the sections, and `tenon help SECTION` their options"
                .into()
        })));
    }
    unknown.sort_by_key(|setting| setting.nearest.is_none());
    if let Some(first) = unknown.first() {
        let warning = Diagnostic::input(format!(
            "Tenon does not know these settings, and ignores them: {}",
            shortened(unknown.iter().map(with_suggestion).collect())
        ));
        console.warn(&warning.at(first.location.clone()).hint(SEE_COMPAT));
    }
    Ok(())
}

fn refuse_unsupported_options(options: &Options) -> Result<()> {
    for (scope, option) in unsupported_options(options) {
        let mut goals = options.command_line.goals.iter();
        if let Some(goal) = goals.find(|goal| option.stops.contains(goal)) {
            let error = Diagnostic::input(format!(
                "`{goal}` does not support the option `[{}].{}`",
                scope.name, option.name
            ));
            let error = error.hint(&option.help).hint(format!(
                "to do without it, set it to `{}` in tenon.toml",
                option.unset_value()
            ));
            return Err(options.blame_named(&scope.name, &option.name, error));
        }
    }
    Ok(())
}

fn refuse_gaps(gaps: &[Gap], options: &Options) -> Result<()> {
    for goal in &options.command_line.goals {
        let stops = |gap: &&Gap| gap.stops.iter().any(|it| it == goal || it == "*");
        if let Some(gap) = gaps.iter().find(stops) {
            let error = Diagnostic::input(format!("`{goal}` cannot run, since {}", gap.message));
            return Err(error.at(Location::line(&gap.path, gap.line)).hint(SEE_COMPAT).hint(
                "to leave that work out, list the backend in `[GLOBAL].allow_missing_backends` in tenon.toml",
            ));
        }
    }
    Ok(())
}
