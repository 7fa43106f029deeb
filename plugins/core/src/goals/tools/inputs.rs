//! Finds what each tool is to work on.

use std::collections::BTreeSet;

use tenon_sdk::hooks::{Skip, ToolInfo, ToolRequest, select_files};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::rules::call_named;

use crate::goals::replies::nothing_to_do;
use crate::missing_backends::require_backends;
use crate::skipping::Skipper;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Reports,
    Rewrites,
}

#[derive(Clone)]
pub struct Tool {
    pub kind: Kind,
    pub rule: String,
    pub info: ToolInfo,
    applies_to: Vec<String>,
}

/// A file, a target, or a file of a target.
pub struct Item {
    pub path: Option<String>,
    pub target: Option<Address>,
}

impl Item {
    pub fn key(&self) -> &str {
        self.path
            .as_deref()
            .or(self.target.as_deref())
            .unwrap_or_default()
    }

    /// The items of one file stay together, so that no file is in two batches.
    pub fn by_file(items: &[Self]) -> Vec<Vec<&Self>> {
        items
            .chunk_by(|a, b| a.key() == b.key())
            .map(|same| same.iter().collect())
            .collect()
    }
}

/// A tool that gives no name goes by its scope, or else by its plugin's name.
fn with_name(mut info: ToolInfo, rule: &str) -> ToolInfo {
    if info.name.is_empty() {
        info.name = match info.scope.as_str() {
            "" => rule.split(['.', '@']).next().unwrap_or(rule).into(),
            scope => scope.into(),
        };
    }
    info
}

impl Tool {
    pub async fn all<H: Hook<Details = ToolInfo>>(kind: Kind) -> Result<Vec<Self>> {
        let found = implementations::<H>().await?.into_iter();
        Ok(found
            .map(|it| Self {
                kind,
                info: with_name(it.details, &it.rule),
                rule: it.rule,
                applies_to: it.applies_to,
            })
            .collect())
    }

    /// `tree` has the files as earlier tools left them.
    pub async fn request(&self, items: &[&Item], tree: Option<Digest>) -> Result<ToolRequest> {
        let mut items = items.to_vec();
        if self.kind == Kind::Rewrites {
            // Two owners of a file could otherwise have it rewritten in two ways.
            items.dedup_by_key(|item| item.key().to_owned());
        }
        let paths: BTreeSet<_> = items.iter().filter_map(|item| item.path.clone()).collect();
        let targets: BTreeSet<_> = items
            .iter()
            .filter_map(|item| item.target.clone())
            .collect();
        let paths = Vec::from_iter(paths);
        let tree = match tree {
            Some(tree) => tree,
            None => files::snapshot(&paths).await?,
        };
        Ok(ToolRequest::new(targets.into_iter().collect(), paths, tree))
    }

    pub async fn items(
        &self,
        goal: &str,
        selected: &[Target],
        paths: &[String],
    ) -> Result<Vec<Item>> {
        let mut items = self.candidates(goal, selected, paths).await?;
        if let Some(chooser) = self.info.chooser.as_ref().filter(|_| !items.is_empty()) {
            let offered = BTreeSet::from_iter(items.iter().filter_map(|it| it.path.as_ref()));
            let wanted: BTreeSet<String> = call_named(chooser, &offered).await?;
            items.retain(|item| item.path.as_ref().is_some_and(|it| wanted.contains(it)));
        }
        Ok(items)
    }

    async fn candidates(
        &self,
        goal: &str,
        selected: &[Target],
        paths: &[String],
    ) -> Result<Vec<Item>> {
        let ToolInfo {
            name,
            scope,
            skip_fields,
            files,
            ..
        } = &self.info;
        let skipper = Skipper {
            goal,
            name,
            scope,
            fields: skip_fields,
        };
        if !files.is_empty() {
            let kept = unskipped_files(&skipper, select_files(files, paths).await?).await?;
            return Ok(kept
                .into_iter()
                .map(|path| Item {
                    path: Some(path),
                    target: None,
                })
                .collect());
        }
        let applies = |target: &&Target| {
            !target.is_generator
                && (self.applies_to.is_empty() || self.applies_to.iter().any(|it| target.is(it)))
        };
        let mut items = Vec::new();
        for target in skipper
            .kept(selected.iter().filter(applies).collect())
            .await?
        {
            let paths = target
                .sources
                .iter()
                .cloned()
                .map(Some)
                .chain(target.sources.is_empty().then_some(None));
            items.extend(paths.map(|path| Item {
                path,
                target: Some(target.address.clone()),
            }));
        }
        // A target whose one file is missing has been warned of, and there is nothing to read.
        let has_no_file = |item: &Item| item.path.is_none() && !self.applies_to.is_empty();
        items.retain(|item| !has_no_file(item));
        items.sort_by(|a, b| a.key().cmp(b.key()));
        Ok(items)
    }
}

/// A file is skipped if all the targets that own it are.
async fn unskipped_files(skipper: &Skipper<'_>, paths: Vec<String>) -> Result<Vec<String>> {
    let is_off = skipper.is_switched_off().await;
    if skipper.fields.is_empty()
        && implementations::<Skip>()
            .await?
            .iter()
            .all(|it| !it.applies_to.is_empty())
    {
        return Ok(if is_off { Vec::new() } else { paths });
    }
    let owners = targets::owners(&paths).await?;
    let all_owners = targets::get(&owners.concat()).await?;
    let mut verdicts = skipper
        .verdicts(&all_owners.iter().collect::<Vec<_>>())
        .await?
        .into_iter();
    let mut is_kept = |count| {
        if count == 0 {
            !is_off
        } else {
            verdicts
                .by_ref()
                .take(count)
                .filter(|skipped| !skipped)
                .count()
                > 0
        }
    };
    Ok(paths
        .into_iter()
        .zip(owners)
        .filter(|(_, owners)| is_kept(owners.len()))
        .map(|(path, _)| path)
        .collect())
}

/// The tools that the user wants and that have something to do, each with its items, sorted.
pub async fn with_items(goal: &str, mut tools: Vec<Tool>) -> Result<Vec<(Tool, Vec<Item>)>> {
    let only: Vec<String> = get(goal, "only").await?;
    let only: Vec<_> = only.iter().flat_map(|names| names.split(',')).collect();
    let is_named = |tool: &Tool, name: &str| tool.info.name == name || tool.info.scope == name;
    if let Some(unknown) = only
        .iter()
        .find(|name| !tools.iter().any(|tool| is_named(tool, name)))
    {
        let known: BTreeSet<_> = tools.iter().map(|tool| tool.info.name.as_str()).collect();
        let error = Error::new(format!("`{goal}` has no tool named `{unknown}`"))
            .at_option(&format!("{goal}.only"));
        return Err(error.hint(format!(
            "the enabled backends have: {}",
            Vec::from_iter(known).join(", ")
        )));
    }
    tools.retain(|tool| only.is_empty() || only.iter().any(|name| is_named(tool, name)));
    if only.is_empty() {
        require_backends(goal, &[]).await?;
    }
    if tools.is_empty() {
        let warning = Error::new(format!("no enabled backend has a tool for `{goal}`"));
        return warning
            .hint("`tenon help backends` lists them")
            .warn()
            .await
            .map(|()| Vec::new());
    }
    let wants_files = tools.iter().any(|tool| !tool.info.files.is_empty());
    let paths = async {
        if wants_files {
            files::selected().await
        } else {
            Ok(Vec::new())
        }
    };
    let (selected, paths) = try_join!(targets::selected().expanded().targets(), paths)?;
    if selected.is_empty() && paths.is_empty() {
        nothing_to_do(goal, "left after the filters").await?;
    }
    let items = all(tools.iter().map(|tool| tool.items(goal, &selected, &paths))).await?;
    Ok(tools
        .into_iter()
        .zip(items)
        .filter(|(_, items)| !items.is_empty())
        .collect())
}
