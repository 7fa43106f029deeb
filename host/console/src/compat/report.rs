//! `tenon compat`: all that would make a goal give another result than Pants.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::json;
use tenon_diagnostic::{Diagnostic, Location, Result, quoted_list};
use tenon_engine::{Context, Listener};
use tenon_options::{Origin, Support, choices, options};
use tenon_session::{BOOTSTRAP_SCRIPT, Loaded, Run, has_undecided_script};
use tenon_targets::{Declared, Registry, SEE_COMPAT, Target, TargetDirectories, locate};

use super::settings::{unsupported_options, with_suggestion};

choices! {
    enum Format { Text = "text", Json = "json" }
}

options! {
    pub(crate) fn declared() in "compat", "What this repository uses that Tenon lacks.";

    /// Fail unless all is supported.
    CHECKS "check": bool = false;
    /// How to print the report.
    FORMAT "format": Format;
}

/// The sections of the report, in their order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    MissingBackend,
    PluginGap,
    UnmetRequirement,
    UnknownSetting,
    UnsupportedOption,
    Script,
    BuildFile,
    UnsupportedField,
}

impl Kind {
    fn heading(self) -> &'static str {
        match self {
            Self::MissingBackend => "Backends that Tenon lacks",
            Self::PluginGap => "What the repository's plugins need and Tenon lacks",
            Self::UnmetRequirement => "Backends that a plugin needs",
            Self::UnknownSetting => "Settings that are ignored",
            Self::UnsupportedOption => "Options that stop a goal",
            Self::Script => "Scripts that are not run",
            Self::BuildFile => "In BUILD files",
            Self::UnsupportedField => "Fields that stop a goal",
        }
    }
}

struct Finding {
    kind: Kind,
    message: String,
    /// Each path and line at which it occurs.
    places: Vec<(String, u32)>,
}

impl Finding {
    fn line(&self) -> String {
        let message = &self.message;
        match (self.kind, &self.places[..]) {
            (_, []) => message.clone(),
            (Kind::UnknownSetting, [(path, line), ..]) => format!("{message} at {path}:{line}"),
            (_, [(path, line)]) => format!("{message} ({path}:{line})"),
            (_, [(path, line), others @ ..]) => {
                format!("{message} ({path}:{line} and {} more)", others.len())
            }
        }
    }
}

#[derive(Default)]
struct Findings(Mutex<Vec<Finding>>);

impl Findings {
    fn add(&self, kind: Kind, message: String, location: Option<&Location>) {
        let place = location.map(|at| (at.path.clone(), at.line));
        let mut all = self.0.lock();
        match all
            .iter_mut()
            .find(|it| it.kind == kind && it.message == message)
        {
            Some(same) => same.places.extend(place),
            None => all.push(Finding {
                kind,
                message,
                places: Vec::from_iter(place),
            }),
        }
    }

    fn add_from_build_file(&self, problem: &Diagnostic) {
        self.add(
            Kind::BuildFile,
            problem.message.clone(),
            problem.location.as_ref(),
        );
    }
}

impl Listener for Findings {
    fn warned(&self, warning: &Diagnostic) {
        if warning.hints.iter().any(|hint| hint == SEE_COMPAT) {
            self.add_from_build_file(warning);
        }
    }
}

/// What to print, and the exit code.
pub async fn report(run: &Run, loaded: &Loaded) -> Result<(String, i32)> {
    let findings = Arc::new(Findings::default());
    in_configuration(&findings, loaded)?;
    let cx = run.context_for(findings.clone());
    let directories = cx.get(TargetDirectories(String::new())).await?;
    let loads = directories.iter().map(|it| cx.get(Declared(it.clone())));
    for load in futures::future::join_all(loads).await {
        match load {
            Err(error) => findings.add_from_build_file(&error),
            Ok(targets) => {
                for target in targets.values() {
                    in_target(&findings, &cx, &loaded.setup.registry, target).await?;
                }
            }
        }
    }

    let mut all = std::mem::take(&mut *findings.0.lock());
    // Directories load in any order.
    all.sort_by_key(|it| {
        (
            it.kind,
            (it.kind == Kind::BuildFile).then(|| it.message.clone()),
        )
    });
    for finding in &mut all {
        finding.places.sort();
        finding.places.dedup();
    }
    let text = match loaded.options.get(FORMAT)? {
        Format::Text => as_text(&all),
        Format::Json => as_json(&all),
    };
    Ok((
        text,
        i32::from(loaded.options.get(CHECKS)? && !all.is_empty()),
    ))
}

fn in_configuration(findings: &Findings, Loaded { setup, options, .. }: &Loaded) -> Result<()> {
    for backend in &setup.missing_backends {
        findings.add(Kind::MissingBackend, backend.clone(), None);
    }
    for gap in &setup.gaps {
        let stopped = match &gap.stops[..] {
            [] => String::new(),
            [all] if all == "*" => "; that stops every goal".into(),
            goals => format!("; that stops {}", quoted_list(goals)),
        };
        let place = Location::line(&gap.path, gap.line);
        findings.add(
            Kind::PluginGap,
            format!("{}{stopped}", gap.message),
            Some(&place),
        );
    }
    for unmet in &setup.unmet {
        findings.add(
            Kind::UnmetRequirement,
            unmet.warning().message.clone(),
            None,
        );
    }
    for setting in options.unknown_settings() {
        findings.add(
            Kind::UnknownSetting,
            with_suggestion(&setting),
            Some(&setting.location),
        );
    }
    for (scope, option) in unsupported_options(options) {
        let origin = options.resolve(&scope.name, &option.name)?.origins.pop();
        let location = match &origin {
            Some(Origin::File(location)) => Some(location),
            _ => None,
        };
        let stopped = quoted_list(&option.stops);
        let message = format!("`[{}].{}` stops {stopped}", scope.name, option.name);
        findings.add(Kind::UnsupportedOption, message, location);
    }
    if has_undecided_script(options)? {
        findings.add(Kind::Script, quoted_list([BOOTSTRAP_SCRIPT]), None);
    }
    Ok(())
}

async fn in_target(
    findings: &Findings,
    cx: &Context,
    registry: &Registry,
    target: &Target,
) -> Result<()> {
    for field in &registry.type_of(&target.type_name).fields {
        if field.support == Support::Unsupported && *target.value(field) != field.default {
            let location = locate(cx, &target.address, Some(&field.name)).await?;
            let message = format!("`{}` of `{}`", field.name, target.type_name);
            findings.add(Kind::UnsupportedField, message, location.as_ref());
        }
    }
    Ok(())
}

fn as_text(findings: &[Finding]) -> String {
    if findings.is_empty() {
        return "Tenon supports all that this repository's configuration and BUILD files use.\n"
            .into();
    }
    let mut sections = BTreeMap::<_, String>::new();
    for finding in findings {
        *sections.entry(finding.kind).or_default() += &format!("  {}\n", finding.line());
    }
    let sections = sections
        .iter()
        .map(|(kind, lines)| format!("{}:\n{lines}", kind.heading()));
    Vec::from_iter(sections).join("\n")
}

fn as_json(findings: &[Finding]) -> String {
    let record = |it: &Finding| {
        let places = it
            .places
            .iter()
            .map(|(path, line)| json!({"path": path, "line": line}));
        json!({"kind": it.kind, "message": it.message, "places": Vec::from_iter(places)})
    };
    let records = Vec::from_iter(findings.iter().map(record));
    format!(
        "{:#}\n",
        json!({"supported": findings.is_empty(), "findings": records})
    )
}
