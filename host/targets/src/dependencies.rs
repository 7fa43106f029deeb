//! What one target depends on: explicitly, by inference, and as a generator.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Query};

use crate::lookup::{target_at, target_named};
use crate::registry::{INFER, VALIDATE};
use crate::target::{View, strings};
use crate::{Address, FieldKind, Registry, Target, locate, registry, resolve_reference};

/// Which edges count in a walk of the graph. `wit/targets.wit` documents the fields.
#[derive(Clone, Copy, Deserialize)]
#[serde(default)]
pub struct Traversal {
    pub expand: bool,
    pub special: bool,
    pub validate: bool,
}

impl Default for Traversal {
    fn default() -> Self {
        Self {
            expand: true,
            special: false,
            validate: true,
        }
    }
}

/// The reason why one target depends on another.
#[derive(Clone, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Origin {
    Explicit {
        field: String,
    },
    Special {
        field: String,
    },
    Inferred {
        path: Option<String>,
        line: Option<u32>,
    },
    Generated,
}

/// What a target's own fields say.
#[derive(Default)]
struct Written {
    included: Vec<(Arc<Target>, Origin)>,
    excluded: Vec<Address>,
    excluded_everywhere: Vec<Address>,
}

async fn written(cx: &Context, registry: &Registry, target: &Target) -> Result<Written> {
    let mut written = Written::default();
    for field in &registry.type_of(&target.type_name).fields {
        let name = || field.name.clone();
        let origin = match field.kind {
            FieldKind::Dependencies => Origin::Explicit { field: name() },
            FieldKind::Addresses => Origin::Special { field: name() },
            _ => continue,
        };
        for text in strings(target.value(field)).collect::<Vec<_>>() {
            let reference = text.trim_start_matches('!');
            let resolved = match text.len() - reference.len() {
                2 if !field.transitive_excludes => Err(Diagnostic::input(format!(
                    "`{}` does not allow `!!`",
                    target.type_name
                ))
                .hint(
                    "use a single `!`, or put the `!!` on the test or binary that depends on this",
                )),
                _ => resolve_reference(cx, reference, target).await,
            };
            let found = match resolved {
                Ok(found) => found,
                Err(error) => {
                    let error =
                        error.context(format!("in the `{}` of {}", field.name, target.address));
                    return Err(error.at(locate(cx, &target.address, Some(&field.name)).await?));
                }
            };
            match text.len() - reference.len() {
                0 => written.included.push((found, origin.clone())),
                1 => written.excluded.push(found.address.clone()),
                _ => {
                    written
                        .excluded_everywhere
                        .extend_from_slice(found.expansion());
                    written.excluded.push(found.address.clone());
                }
            }
        }
    }
    Ok(written)
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Inference {
    include: Vec<InferredEdge>,
    exclude: Vec<String>,
}

#[derive(Deserialize)]
struct InferredEdge {
    address: String,
    #[serde(default)]
    path: Option<String>,
    #[serde(default)]
    line: Option<u32>,
}

/// What the plugins infer for a target. As a query of its own, it would make the graph a third larger.
async fn infer(
    cx: &Context,
    registry: &Registry,
    target: &Target,
    written: &Written,
) -> Result<Inference> {
    #[derive(Serialize)]
    struct Request<'a> {
        target: View<'a>,
        included: Vec<&'a str>,
        excluded: Vec<&'a str>,
    }
    let mut all = Inference::default();
    for implementation in registry
        .implementations_for(INFER, registry.type_of(&target.type_name))
        .collect::<Vec<_>>()
    {
        let explicit = written
            .included
            .iter()
            .filter(|(_, origin)| matches!(origin, Origin::Explicit { .. }));
        let request = Request {
            target: target.view(registry),
            included: explicit
                .map(|(target, _)| target.address.as_str())
                .collect(),
            excluded: written.excluded.iter().map(Address::as_str).collect(),
        };
        let request = serde_json::to_string(&request).map_err(Diagnostic::bug)?;
        let place = |error: Diagnostic| match error.location {
            None => error.context(format!(
                "while inferring the dependencies of {}",
                target.address
            )),
            Some(_) => error,
        };
        let Inference { include, exclude } =
            implementation.call(cx, request).await.map_err(place)?;
        all.include.extend(include);
        all.exclude.extend(exclude);
    }
    Ok(all)
}

/// A dependency, with all the reasons for it. Its target is looked up only where it matters.
type Reasons = BTreeMap<Address, (Option<Arc<Target>>, Vec<Origin>)>;

async fn reasons(
    cx: &Context,
    registry: &Registry,
    target: &Target,
) -> Result<(Reasons, Vec<Address>)> {
    let written = written(cx, registry, target).await?;
    let inference = infer(cx, registry, target, &written).await?;
    let Written {
        mut included,
        mut excluded,
        excluded_everywhere,
    } = written;
    let blame =
        |error: Diagnostic| error.context(format!("in what was inferred for {}", target.address));
    for InferredEdge {
        address,
        path,
        line,
    } in inference.include
    {
        included.push((
            target_named(cx, &address).await.map_err(blame)?,
            Origin::Inferred { path, line },
        ));
    }
    for address in &inference.exclude {
        excluded.push(
            target_named(cx, address)
                .await
                .map_err(blame)?
                .address
                .clone(),
        );
    }
    let mut reasons: Reasons = target
        .generated
        .iter()
        .flatten()
        .map(|member| (member.clone(), (None, vec![Origin::Generated])))
        .collect();
    for (found, origin) in included {
        reasons
            .entry(found.address.clone())
            .or_insert_with(|| (Some(found), Vec::new()))
            .1
            .push(origin);
    }
    reasons.retain(|address, _| !excluded.contains(address));
    Ok((reasons, excluded_everywhere))
}

/// The query for a target's direct dependencies. Its value holds no origins, so that moving an
/// import changes nothing above it.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Dependencies {
    pub address: Address,
    pub validate: bool,
}

/// A target's direct dependencies, and what it excludes from its transitive ones.
#[derive(Serialize, Deserialize)]
pub(crate) struct Edges {
    edges: Vec<Edge>,
    pub excluded_everywhere: Vec<Address>,
}

#[derive(Serialize, Deserialize)]
struct Edge {
    to: Address,
    is_special: bool,
    /// What it generates, if it is a generator.
    members: Vec<Address>,
}

impl Edges {
    /// It may repeat an address.
    pub fn following(&self, traversal: Traversal) -> impl Iterator<Item = &Address> {
        let followed = self
            .edges
            .iter()
            .filter(move |edge| traversal.special || !edge.is_special);
        followed.flat_map(move |edge| {
            if traversal.expand && !edge.members.is_empty() {
                &edge.members[..]
            } else {
                std::slice::from_ref(&edge.to)
            }
        })
    }
}

impl Query for Dependencies {
    type Value = Edges;
    const NAME: &str = "dependencies";

    async fn compute(&self, cx: &Context) -> Result<Edges> {
        let registry = registry(cx).await?;
        let target = target_at(cx, &self.address).await?;
        let (reasons, excluded_everywhere) = reasons(cx, registry, &target).await?;
        if self.validate {
            validate(cx, registry, &target, &reasons).await?;
        }
        let edge = |(to, (found, origins)): (Address, (Option<Arc<Target>>, Vec<Origin>))| Edge {
            to,
            is_special: origins
                .iter()
                .all(|origin| matches!(origin, Origin::Special { .. })),
            members: found
                .and_then(|found| found.generated.clone())
                .unwrap_or_default(),
        };
        Ok(Edges {
            edges: reasons.into_iter().map(edge).collect(),
            excluded_everywhere,
        })
    }

    fn describe(&self) -> String {
        format!("the dependencies of {}", self.address)
    }
}

async fn validate(
    cx: &Context,
    registry: &Registry,
    target: &Target,
    reasons: &Reasons,
) -> Result<()> {
    #[derive(Serialize)]
    struct Request<'a> {
        target: View<'a>,
        dependencies: Vec<Dependency<'a>>,
    }
    #[derive(Serialize)]
    struct Dependency<'a> {
        target: View<'a>,
        origins: &'a [Origin],
    }
    for validator in registry
        .implementations_for(VALIDATE, registry.type_of(&target.type_name))
        .collect::<Vec<_>>()
    {
        let listed = |key| {
            validator
                .details
                .get(key)
                .map(|names| Vec::from_iter(strings(names)))
        };
        let compared = listed("compares");
        let fields = listed("shows");
        let mut shown = Vec::new();
        for (address, (found, origins)) in reasons {
            let other = match found {
                Some(found) => found.clone(),
                None => target_at(cx, address).await?,
            };
            if compared.as_ref().is_none_or(|names| {
                names
                    .iter()
                    .any(|name| target.fields.get(*name) != other.fields.get(*name))
            }) {
                shown.push((other, origins));
            }
        }
        if !shown.is_empty() {
            let dependencies = shown.iter().map(|(other, origins)| Dependency {
                target: other.view(registry).showing(fields.as_deref()),
                origins,
            });
            let request = Request {
                target: target.view(registry),
                dependencies: dependencies.collect(),
            };
            let request = serde_json::to_string(&request).map_err(Diagnostic::bug)?;
            validator.call::<serde::de::IgnoredAny>(cx, request).await?;
        }
    }
    Ok(())
}

pub async fn direct_dependencies(
    cx: &Context,
    address: &Address,
    traversal: Traversal,
) -> Result<Vec<Address>> {
    let edges = cx
        .get(Dependencies {
            address: address.clone(),
            validate: traversal.validate,
        })
        .await?;
    let mut addresses: Vec<_> = edges.following(traversal).cloned().collect();
    addresses.sort();
    addresses.dedup();
    Ok(addresses)
}

pub async fn edges_with_origins(
    cx: &Context,
    target: &Target,
    traversal: Traversal,
) -> Result<BTreeMap<Address, Vec<Origin>>> {
    cx.get(Dependencies {
        address: target.address.clone(),
        validate: traversal.validate,
    })
    .await?;
    let mut edges = BTreeMap::<_, Vec<_>>::new();
    for (address, (found, mut origins)) in reasons(cx, registry(cx).await?, target).await?.0 {
        origins.retain(|origin| traversal.special || !matches!(origin, Origin::Special { .. }));
        let ends = found
            .as_ref()
            .filter(|_| traversal.expand)
            .map_or(std::slice::from_ref(&address), |found| found.expansion());
        for end in ends.iter().filter(|_| !origins.is_empty()) {
            edges
                .entry(end.clone())
                .or_default()
                .extend_from_slice(&origins);
        }
    }
    Ok(edges)
}
