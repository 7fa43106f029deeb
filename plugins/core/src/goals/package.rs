//! `package` and `publish`.

use std::cell::Cell;
use std::collections::BTreeMap;

use serde_json::json;
use tenon_sdk::effects::{Write, output_directory};
use tenon_sdk::hooks::{Package, Publish, PublishRequest};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::Implementation;
use tenon_sdk::trees::Content;

use super::replies;
use crate::environments::require_usable;
use crate::missing_backends::require_backends;

options! {
    struct PublishOptions in "publish" {
        /// Write what came of each upload to this file, as JSON.
        output: Option<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(PublishOptions::scope().without_effect(
            "An upload always has the terminal.",
            &["noninteractive_process_output"],
        ))
        .hook::<Package>("Builds what a target ships as.")
        .hook::<Publish>("Uploads a target.")
        .goal::<package>(Goal::new(
            "package",
            "Build the selected targets into `dist/`.",
        ))
        .goal::<publish>(Goal::new(
            "publish",
            "Build the selected targets and upload them.",
        ))
}

/// Each selected target with each implementation that takes it.
async fn jobs<'a, H: Hook>(
    goal: &str,
    hooks: &'a [Implementation<H>],
) -> Result<Vec<(Target, &'a Implementation<H>)>> {
    let mut selected = targets::selected().expanded().targets().await?;
    selected
        .retain(|target| !target.flag("skip_package") && hooks.iter().any(|it| it.applies(target)));
    require_backends(
        goal,
        &Vec::from_iter(selected.iter().map(|it| it.address.clone())),
    )
    .await?;
    if selected.is_empty() {
        replies::nothing_to_do(goal, &format!("one that `{goal}` takes")).await?;
    }
    require_usable(&selected).await?;
    Ok(selected
        .iter()
        .flat_map(|target| {
            hooks
                .iter()
                .filter(|it| it.applies(target))
                .map(|it| (target.clone(), it))
        })
        .collect())
}

#[rule(effect)]
async fn package() -> Result<i32> {
    let (packagers, dist) = try_join!(implementations::<Package>(), output_directory("{distdir}"))?;
    let (jobs, done) = (jobs("package", &packagers).await?, Cell::new(0));
    let built = all(jobs.iter().map(async |(target, packager)| {
        let packaged = packager.call_for(target, &target.address).await;
        done.set(done.get() + 1);
        effects::progress(done.get(), jobs.len());
        packaged.map_err(|error| error.context(format!("while packaging {}", target.address)))
    }))
    .await?;

    let mut makers = BTreeMap::new();
    for ((target, _), packaged) in jobs.iter().zip(&built) {
        for path in &packaged.paths {
            if let Some(other) = makers.insert(path, &target.address) {
                let error = Error::new(format!(
                    "{other} and {} would both be written to `{dist}/{path}`",
                    target.address
                ));
                return Err(error
                    .at_field(&target.address, "output_path")
                    .hint("give one of them another `output_path`"));
            }
        }
    }
    let tree = trees::merge(built.iter().filter_map(|packaged| packaged.files.clone())).await?;
    for path in makers.keys().filter(|path| !path.is_empty()) {
        // What an earlier build left there may be of another kind, or hold files that are gone.
        let is_folder = matches!(
            trees::entry(&tree, path).await?,
            Some(Entry {
                content: Content::Tree { .. },
                ..
            })
        );
        let place = files::join(&dist, path);
        let found = system::find(&[system::escape(&files::join(
            &system::build_root().await?,
            &place,
        ))])
        .await?
        .concat();
        if found.iter().any(|found| found.is_directory || is_folder) {
            Write::new(trees::build(&[]).await?)
                .into_directory(place)
                .as_output()
                .replacing()
                .apply()
                .await?;
        }
    }
    Write::new(tree)
        .into_directory(&dist)
        .as_output()
        .apply()
        .await?;
    for packaged in &built {
        packaged
            .paths
            .iter()
            .for_each(|path| effects::report(format!("Wrote {}", files::join(&dist, path))));
        packaged.notes.iter().for_each(effects::report);
    }
    Ok(0)
}

#[rule(effect)]
async fn publish() -> Result<i32> {
    let (publishers, command) = try_join!(implementations::<Publish>(), effects::command())?;
    let (mut lines, mut records, mut exit_code) = (Vec::new(), Vec::new(), 0);
    for (target, publisher) in jobs("publish", &publishers).await? {
        let mut request = PublishRequest::default();
        request.target = target.address.clone();
        for upload in publisher
            .call(&request)
            .await
            .map_err(|error| error.context(format!("while publishing {}", target.address)))?
        {
            let is_published = upload.skipped.is_none() && upload.exit_code == 0;
            let (mark, status) = match &upload.skipped {
                Some(reason) => ("-".into(), format!("skipped {reason}")),
                None => (
                    command.mark(is_published),
                    format!(
                        "{} to {}",
                        if is_published {
                            "published"
                        } else {
                            "failed to go"
                        },
                        upload.destination
                    ),
                ),
            };
            lines.extend(
                upload
                    .names
                    .iter()
                    .map(|name| format!("{mark} {name} {status}.")),
            );
            exit_code = if upload.exit_code == 0 {
                exit_code
            } else {
                upload.exit_code
            };
            records.push(json!({
                "target": target.address,
                "names": upload.names,
                "published": is_published,
                "status": status,
                "exit_code": upload.exit_code,
            }));
        }
    }
    lines.iter().for_each(effects::report);
    if let Some(path) = PublishOptions::output().await? {
        let path = output_directory(&path)
            .await
            .map_err(|error| error.at_option("publish.output"))?;
        Write::new(trees::of_texts(&[(&path, &crate::output::json(&records, 2))]).await?)
            .apply()
            .await?;
    }
    Ok(exit_code)
}
