//! Rules on what a target may depend on, and on what may depend on it.

mod pattern;
mod questions;
mod rules;
mod verdict;

use tenon_sdk::hooks::{
    Lint, ToolInfo, ToolOutput, ToolRequest, ValidateDependencies, Validation, Validator,
};
use tenon_sdk::prelude::*;
use tenon_sdk::targets::{Edge, Origin};

use rules::{Action, DEPENDENCIES, DEPENDENTS, rules_in};
use verdict::Judge;

export_plugin!(plugin);

options! {
    /// Rules on what may depend on what.
    struct Visibility in "visibility" {
        /// Check the rules whenever dependencies are computed, and not only in `lint`.
        enforce: bool = true,
        /// Do not check them in `lint`.
        skip: bool = false,
    }
}

fn plugin() -> Plugin {
    let backend = Backend::new(
        "pants.backend.experimental.visibility",
        env!("CARGO_PKG_DESCRIPTION"),
    )
    .aliases(&["pants.backend.visibility"])
    .options(Visibility::scope())
    .directive(
        DEPENDENCIES,
        "Sets of rules on what the targets in and beneath this directory may depend on.",
    )
    .directive(
        DEPENDENTS,
        "Sets of rules on what may depend on the targets in and beneath this directory.",
    )
    .rule::<rules_in>()
    .rule::<verdict::survey>()
    .implement::<ValidateDependencies, enforce_rules>(&[], Validator::default().showing(&["tags"]))
    .implement::<Lint, lint_rules>(&[], ToolInfo::new("visibility", "visibility"))
    .with(questions::declare);
    Plugin::new(
        "visibility",
        env!("CARGO_PKG_VERSION"),
        env!("CARGO_PKG_DESCRIPTION"),
    )
    .backend(backend)
}

/// The targets' edges, whether allowed or not, and a judge that knows both ends of each.
async fn judged_edges(addresses: &[Address]) -> Result<(Judge, Vec<Vec<Edge>>)> {
    let mut edges = targets::edges(
        addresses,
        Traversal {
            expand: false,
            special: true,
            validate: false,
        },
    )
    .await?;
    edges
        .iter_mut()
        .for_each(|edges| edges.retain(|edge| is_subject_to_rules(&edge.origins)));
    let ends: std::collections::BTreeSet<_> = edges
        .iter()
        .flatten()
        .map(|edge| &edge.address)
        .chain(addresses)
        .cloned()
        .collect();
    Ok((
        Judge::of(targets::get(&Vec::from_iter(ends)).await?.iter()).await?,
        edges,
    ))
}

fn is_subject_to_rules(origins: &[Origin]) -> bool {
    origins.iter().any(|origin| origin.kind != "generated")
}

/// The line that makes a dependency: an import, or else a field.
async fn cause(from: &str, origins: &[Origin]) -> Result<Option<(String, u32)>> {
    if let Some(import) = origins
        .iter()
        .find_map(|origin| origin.path.clone().zip(origin.line))
    {
        return Ok(Some(import));
    }
    let field = origins.iter().find_map(|origin| origin.field.as_deref());
    Ok(targets::locate(from, field)
        .await?
        .map(|place| (place.path, place.line)))
}

fn placed(text: String, place: &Option<(String, u32)>) -> Error {
    match place {
        Some((path, line)) => Error::new(text).at(path, *line),
        None => Error::new(text),
    }
}

#[rule]
async fn enforce_rules(
    Validation {
        target,
        mut dependencies,
        ..
    }: Validation,
) -> Result<()> {
    dependencies.retain(|it| is_subject_to_rules(&it.origins));
    if dependencies.is_empty() || !Visibility::enforce().await? {
        return Ok(());
    }
    let (judge, mut denied) = (
        Judge::of(dependencies.iter().map(|it| &it.target).chain([&target])).await?,
        Vec::new(),
    );
    for dependency in &dependencies {
        let verdict = judge.verdict(&target.address, &dependency.target.address);
        if verdict.action() != Action::Allow {
            let (text, place) = try_join!(
                verdict.complaint(),
                cause(&target.address, &dependency.origins)
            )?;
            match verdict.action() {
                Action::Deny => denied.push((text, place)),
                _ => {
                    placed(text, &place)
                        .caused_by(verdict.reason().await?)
                        .warn()
                        .await?
                }
            }
        }
    }
    let Some((_, first)) = denied.first() else {
        return Ok(());
    };
    let texts: Vec<_> = denied.iter().map(|(text, _)| text.as_str()).collect();
    Err(placed(texts.join("\n"), first)
        .hint("`tenon lint --only=visibility ::` lists every violation"))
}

#[rule]
async fn lint_rules(request: ToolRequest) -> Result<ToolOutput> {
    let ((judge, edges), mut output) =
        (judged_edges(&request.targets).await?, ToolOutput::default());
    for (from, edge) in request
        .targets
        .iter()
        .zip(&edges)
        .flat_map(|(from, edges)| edges.iter().map(move |edge| (from, edge)))
    {
        let verdict = judge.verdict(from, &edge.address);
        if verdict.action() != Action::Allow {
            let (text, place) = try_join!(verdict.complaint(), cause(from, &edge.origins))?;
            let line = place.as_ref().map_or(text.clone(), |(path, line)| {
                format!("{path}:{line}: {text}")
            });
            match verdict.action() {
                Action::Deny => output.findings.push(line),
                _ => {
                    placed(text, &place)
                        .caused_by(verdict.reason().await?)
                        .warn()
                        .await?
                }
            }
        }
    }
    Ok(output)
}
