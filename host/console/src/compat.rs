//! Tells the user what a repository uses that Tenon lacks, so that nothing is dropped silently.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;

use parking_lot::Mutex;
use tenon_diagnostic::{Diagnostic, Result, quoted_list};
use tenon_engine::Listener;
use tenon_options::{GLOBAL, UnknownSetting, options};
use tenon_session::{BOOTSTRAP_SCRIPT, Loaded, Run, has_undecided_script};
use tenon_targets::{Declared, TargetDirectories};

use crate::Console;

options! {
    pub(crate) fn declared() in GLOBAL;

    /// Report options that nothing declares.
    VERIFIES "verify_config": bool = true;
}

const MAX_LISTED: usize = 6;
const SEE_COMPAT: &str = "`tenon compat` lists all that is not supported";

fn with_suggestion(setting: &UnknownSetting) -> String {
    let suggestion = setting
        .nearest
        .as_ref()
        .map(|name| format!(" (did you mean `{name}`?)"));
    format!("`{}`{}", setting.name, suggestion.unwrap_or_default())
}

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

/// The first place and the count of each warning.
#[derive(Default)]
struct Findings(Mutex<BTreeMap<String, (Option<String>, usize)>>);

impl Listener for Findings {
    fn warned(&self, warning: &Diagnostic) {
        let place = warning
            .location
            .as_ref()
            .map(|at| format!("{}:{}", at.path, at.line));
        let mut findings = self.0.lock();
        let (first, count) = findings
            .entry(warning.message.clone())
            .or_insert((place.clone(), 0));
        *first = place.min(first.clone());
        *count += 1;
    }
}

/// The answer of `tenon compat`.
pub async fn report(run: &Run, loaded: &Loaded) -> Result<String> {
    let findings = Arc::new(Findings::default());
    let cx = run.context_for(findings.clone());
    let directories = cx.get(TargetDirectories(String::new())).await?;
    let loads = futures::future::join_all(
        directories
            .iter()
            .map(|directory| cx.get(Declared(directory.clone()))),
    )
    .await;
    loads
        .iter()
        .filter_map(|load| load.as_ref().err())
        .for_each(|error| findings.warned(error));

    let setting = |setting: &UnknownSetting| {
        format!(
            "{} at {}:{}",
            with_suggestion(setting),
            setting.location.path,
            setting.location.line
        )
    };
    let finding = |(message, (place, count)): (&String, &(Option<String>, usize))| {
        let others = if *count > 1 {
            format!(" and {} more", count - 1)
        } else {
            String::new()
        };
        format!(
            "{message}{}",
            place
                .as_ref()
                .map(|place| format!(" ({place}{others})"))
                .unwrap_or_default()
        )
    };
    let scripts = Vec::from_iter(
        has_undecided_script(&loaded.options)?.then(|| quoted_list([BOOTSTRAP_SCRIPT])),
    );
    let sections = [
        (
            "Backends that Tenon lacks",
            loaded.setup.missing_backends.clone(),
        ),
        (
            "Backends that a plugin needs",
            loaded
                .setup
                .unmet
                .iter()
                .map(|it| it.warning().message.clone())
                .collect(),
        ),
        (
            "Settings that are ignored",
            loaded
                .options
                .unknown_settings()
                .iter()
                .map(setting)
                .collect(),
        ),
        ("Scripts that are not run", scripts),
        (
            "In BUILD files",
            findings.0.lock().iter().map(finding).collect(),
        ),
    ];
    let mut out = String::new();
    for (heading, lines) in sections.iter().filter(|(_, lines)| !lines.is_empty()) {
        let _ = writeln!(out, "{heading}:\n  {}\n", lines.join("\n  "));
    }
    Ok(if out.is_empty() {
        "Tenon supports all that this repository's configuration and BUILD files use.\n".into()
    } else {
        out.trim_end().to_owned() + "\n"
    })
}
