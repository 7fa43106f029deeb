//! The interface `targets`.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::json;
use tenon_diagnostic::Result;
use tenon_engine::{Context, fan_out};
use tenon_targets::{
    Address, Declared, Origin, Selection, Target, TargetDirectories, Traversal, closure,
    dependents, direct_dependencies, directives, edges_with_origins, locate, owners, registry,
    resolve_reference, target_named, targets_named,
};

use super::{Started, value};
use crate::bindings::tenon::plugin::targets;
use crate::bindings::tenon::plugin::tasks::Reply;
use crate::guest::Guest;

fn texts(addresses: &[Address]) -> Vec<&str> {
    addresses.iter().map(Address::as_str).collect()
}

fn lists(lists: &[Vec<Address>]) -> Result<Reply> {
    value(&lists.iter().map(|list| texts(list)).collect::<Vec<_>>())
}

async fn addresses(cx: &Context, texts: &[String]) -> Result<Vec<Address>> {
    Ok(targets_named(cx, texts)
        .await?
        .iter()
        .map(|target| target.address.clone())
        .collect())
}

async fn views(cx: &Context, targets: Vec<Arc<Target>>) -> Result<Reply> {
    let registry = registry(cx).await?;
    value(
        &targets
            .iter()
            .map(|target| target.view(registry))
            .collect::<Vec<_>>(),
    )
}

impl targets::Host for Guest {
    fn select(&mut self, request: String) -> Started {
        self.start(|caller| async move {
            value(&texts(
                &caller
                    .cx()
                    .get(caller.parse::<Selection>(&request)?)
                    .await?,
            ))
        })
    }

    fn get(&mut self, addresses: Vec<String>) -> Started {
        self.start(|caller| async move {
            views(&caller.cx(), targets_named(&caller.cx(), &addresses).await?).await
        })
    }

    fn sort(&mut self, given: Vec<String>) -> Started {
        self.start(|caller| async move {
            let mut sorted = addresses(&caller.cx(), &given).await?;
            sorted.sort();
            sorted.dedup();
            value(&texts(&sorted))
        })
    }

    fn directories(&mut self) -> Started {
        self.start(|caller| async move {
            value(&caller.cx().get(TargetDirectories(String::new())).await?)
        })
    }

    fn declared_in(&mut self, directory: String) -> Started {
        self.start(|caller| async move {
            caller.check_path(&directory)?;
            let mut targets: Vec<_> = caller
                .cx()
                .get(Declared(directory))
                .await?
                .values()
                .cloned()
                .collect();
            targets.sort_by(|a, b| a.address.cmp(&b.address));
            views(&caller.cx(), targets).await
        })
    }

    fn resolve(&mut self, references: Vec<String>, relative_to: String) -> Started {
        self.start(|caller| async move {
            let cx = &caller.cx();
            let consumer = &target_named(cx, &relative_to).await?;
            let resolve = |text: String| async move {
                Ok(resolve_reference(cx, &text, consumer)
                    .await?
                    .address
                    .clone())
            };
            value(&texts(&fan_out(references, resolve).await?))
        })
    }

    fn owners(&mut self, paths: Vec<String>) -> Started {
        self.start(|caller| async move {
            let cx = &caller.cx();
            paths.iter().try_for_each(|path| caller.check_path(path))?;
            lists(&fan_out(paths, |path| async move { owners(cx, &path).await }).await?)
        })
    }

    fn dependencies(&mut self, roots: Vec<String>, traversal: String) -> Started {
        self.start(|caller| async move {
            let (cx, traversal) = (&caller.cx(), caller.parse::<Traversal>(&traversal)?);
            let roots = addresses(cx, &roots).await?;
            lists(
                &fan_out(roots, |root| async move {
                    direct_dependencies(cx, &root, traversal).await
                })
                .await?,
            )
        })
    }

    fn edges(&mut self, roots: Vec<String>, traversal: String) -> Started {
        self.start(|caller| async move {
            let (cx, traversal) = (&caller.cx(), caller.parse::<Traversal>(&traversal)?);
            let roots = targets_named(cx, &roots).await?;
            let all = fan_out(roots, |root| async move {
                edges_with_origins(cx, &root, traversal).await
            })
            .await?;
            let listed = |edges: &BTreeMap<Address, Vec<Origin>>| {
                edges
                    .iter()
                    .map(|(address, origins)| {
                        json!({
                            "address": address.as_str(),
                            "origins": origins,
                        })
                    })
                    .collect::<Vec<_>>()
            };
            value(&all.iter().map(listed).collect::<Vec<_>>())
        })
    }

    fn closure(&mut self, roots: Vec<String>, traversal: String) -> Started {
        self.start(|caller| async move {
            let cx = &caller.cx();
            value(&texts(
                &closure(cx, addresses(cx, &roots).await?, caller.parse(&traversal)?).await?,
            ))
        })
    }

    fn dependents(&mut self, roots: Vec<String>, request: String) -> Started {
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Request {
            transitive: bool,
            merged: bool,
        }
        self.start(|caller| async move {
            let (cx, Request { transitive, merged }) = (&caller.cx(), caller.parse(&request)?);
            let roots = addresses(cx, &roots).await?;
            let groups = if merged {
                vec![roots]
            } else {
                roots.into_iter().map(|root| vec![root]).collect()
            };
            lists(&fan_out(groups, |roots| dependents(cx, roots, transitive)).await?)
        })
    }

    fn locate(&mut self, target: String, field: Option<String>) -> Started {
        self.start(|caller| async move {
            let cx = &caller.cx();
            value(
                &locate(
                    cx,
                    &target_named(cx, &target).await?.address,
                    field.as_deref(),
                )
                .await?,
            )
        })
    }

    fn directives(&mut self, directory: String) -> Started {
        self.start(|caller| async move {
            caller.check_path(&directory)?;
            value(&directives(&caller.cx(), &directory).await?)
        })
    }

    fn target_types(&mut self) -> Started {
        self.start(|caller| async move {
            value(
                &registry(&caller.cx())
                    .await?
                    .target_types
                    .values()
                    .collect::<Vec<_>>(),
            )
        })
    }
}
