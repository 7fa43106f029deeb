//! `generate-lockfiles`. A lockfile keeps its format, so that whoever read it still can.

mod choices;
mod metadata;
pub mod on_demand;
mod order;
mod pex;
mod sources;
mod uv;
pub mod validity;

use std::collections::BTreeMap;

use tenon_sdk::hooks::{ListResolves, Lock, Locked, Resolve};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::python::{Constraint, ListTool, Packages, SOURCE, ToolPackages};

use self::choices::{Choices, Locking, Resolver};
use crate::requirements::origins::{Origins, apart_from_notes};
use crate::requirements::{REQUIREMENT, Requirement, origins_in, wanted_by};
use crate::runtime::interpreter;
use crate::runtime::lockfile::{Contents, Format};
use crate::settings::{Python, resolves};
use order::Order;

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(self::choices::scope())
        .with(validity::declare)
        .implement::<ListResolves, list_resolves>(&[], ())
        .implement::<Lock, lock_resolve>(&[], ())
}

/// Every enabled tool, by the scope of its options.
pub async fn tools() -> Result<BTreeMap<String, ToolPackages>> {
    let listers = implementations::<ListTool>().await?;
    Ok(all(listers
        .iter()
        .map(async |it| Ok((it.details.scope.clone(), it.call(&()).await?))))
    .await?
    .into_iter()
    .collect())
}

fn own_lockfile<'a>(scope: &str, tool: &'a ToolPackages) -> Option<&'a String> {
    match &tool.packages {
        Packages::Locked {
            lockfile,
            resolve,
            requirements: None,
        } if resolve == scope => Some(lockfile),
        _ => None,
    }
}

#[rule]
async fn list_resolves() -> Result<Vec<Resolve>> {
    let (python, generates, mut tools) = try_join!(
        Python::read(),
        Locking::resolves_generate_lockfiles(),
        tools()
    )?;
    let own = if python.enable_resolves {
        python.resolves.into_keys().collect()
    } else if has_default_resolve().await? {
        vec![python.default_resolve]
    } else {
        Vec::new()
    };
    tools.retain(|scope, _| !own.contains(scope));
    let describe = |name: &String, has_lockfile, is_tool| {
        let mut resolve = Resolve::default();
        (resolve.name, resolve.has_lockfile, resolve.is_tool) =
            (name.clone(), has_lockfile, is_tool);
        resolve
    };
    let tools = tools
        .iter()
        .map(|(scope, tool)| describe(scope, own_lockfile(scope, tool).is_some(), true));
    Ok(own
        .iter()
        .map(|name| describe(name, python.enable_resolves && generates, false))
        .chain(tools)
        .collect())
}

/// Projects with no BUILD file switch this backend on too, and have their packages elsewhere.
async fn has_default_resolve() -> Result<bool> {
    if get::<String>("GLOBAL", "conventions").await? != "plain" {
        return Ok(true);
    }
    let members = targets::matching(["::"]).with_traits([REQUIREMENT, SOURCE]);
    Ok(!members.addresses().await?.is_empty())
}

/// What the targets of a resolve ask for. Without resolves, that is all of them.
pub async fn requirements_in(resolve: &str) -> Result<Vec<String>> {
    let (members, resolves) = try_join!(
        targets::matching(["::"])
            .with_traits([REQUIREMENT])
            .targets(),
        resolves()
    )?;
    let mut own = Vec::new();
    for target in members {
        if ["", resolve].contains(&resolves.of(&target)?) {
            own.push(target);
        }
    }
    wanted_by(&own).await
}

async fn order(name: &str) -> Result<Order> {
    let (python, recorded, resolves) = try_join!(Python::read(), Choices::of(name), resolves())?;
    let mut pythons = python.constraints_of_resolve(name);
    let (path, requirements) = match resolves.lockfile(Some(name)) {
        Some((_, path)) => (path, requirements_in(name).await?),
        None => {
            let tool = tools()
                .await?
                .remove(name)
                .ok_or_else(|| Error::bug(format!("there is no resolve `{name}`")))?;
            pythons.any_of = tool
                .pythons
                .first()
                .map_or(pythons.any_of, |own| own.any_of.clone());
            (
                own_lockfile(name, &tool).cloned().unwrap_or_default(),
                tool.requirements,
            )
        }
    };
    let (mut requirements, paths) = apart_from_notes(&requirements);
    let origins = origins_in(&paths).await?;
    let is_first_party = |it: Requirement| origins.first_party.contains(it.project());
    requirements.retain(|text| !Requirement::parse(text).is_ok_and(is_first_party));
    Ok(Order {
        name: name.into(),
        requirements,
        interpreter: interpreter(vec![Constraint { ..pythons.clone() }]).await?,
        pythons: pythons.any_of,
        choices: recorded.with(&origins),
        recorded,
        origins,
        kept: Vec::new(),
        old: files::read_text(&path)
            .await?
            .filter(|text| !text.trim().is_empty()),
        path,
    })
}

#[rule]
async fn lock_resolve(name: String) -> Result<Locked> {
    let (order, mut locked) = (order(&name).await?, Locked::default());
    if let Some(old) = &order.old {
        // A lockfile with conflicts from a merge is simply replaced.
        locked.before = Contents::parse(&order.path, old)
            .await
            .unwrap_or_default()
            .versions();
    }
    let mut texts = None;
    if get("generate-lockfiles", "sync").await? {
        let roots: Vec<_> = order
            .requirements
            .iter()
            .filter_map(|text| Requirement::parse(text).ok())
            .collect();
        let still_fits = |(name, version): &(&String, &String)| {
            !version.contains(',')
                && roots
                    .iter()
                    .all(|root| root.project() != *name || root.allows(version))
        };
        let kept = locked
            .before
            .iter()
            .filter(still_fits)
            .map(|(name, version)| format!("{name}=={version}"))
            .collect();
        texts = generate(&Order {
            kept,
            ..order.clone()
        })
        .await
        .ok();
    }
    let (text, metadata) = match texts {
        Some(texts) => texts,
        None => generate(&order).await?,
    };
    let contents = Contents::parse(&order.path, &text).await?;
    for locked in &contents.packages {
        locked.package.clone().narrow(&order.origins)?;
    }
    locked.after = contents.versions();
    let beside = metadata::path(&order);
    let files = [(order.path.as_str(), text.as_str())]
        .into_iter()
        .chain(metadata.as_deref().map(|text| (beside.as_str(), text)));
    locked.files = Some(trees::of_texts(&files.collect::<Vec<_>>()).await?);
    locked.path = order.path;
    Ok(locked)
}

/// The text of the lockfile, and of the `.metadata` file if it has one.
async fn generate(order: &Order) -> Result<(String, Option<String>)> {
    let (options, name) = (Locking::read().await?, files::name(&order.path));
    let format = match order.old.as_deref().map(Format::of) {
        // Conflict markers hide the first line.
        Some(Format::Pins)
            if order
                .old
                .as_ref()
                .is_some_and(|old| old.contains("\"locked_resolves\"")) =>
        {
            Format::Pex
        }
        Some(format) => format,
        None if name.starts_with("pylock.") => Format::Pylock,
        None if name.ends_with(".txt") => Format::Pins,
        None if name == "uv.lock" || options.resolver == Resolver::Uv => Format::Uv,
        None => Format::Pex,
    };
    let is_a_projects_own = name == "uv.lock"
        && !order
            .old
            .as_ref()
            .is_some_and(|old| old.contains(uv::PROJECT_PREFIX))
        && files::read(&files::join(files::parent(&order.path), "pyproject.toml"))
            .await?
            .is_some();
    if format == Format::Uv && is_a_projects_own {
        // uv reads the project's declarations itself.
        let order = Order {
            choices: order.recorded.clone(),
            origins: Origins::default(),
            ..order.clone()
        };
        return Ok((uv::lock_project(&order).await?, None));
    }
    let roots = order.requirements.iter().map(|it| Requirement::parse(it));
    let roots = roots.collect::<Result<Vec<_>>>()?;
    order
        .origins
        .require_support(roots.iter().map(Requirement::project))?;
    match format {
        Format::Uv => Ok((
            uv::lock(order, false).await?,
            Some(metadata::as_file(order, "uv").await?),
        )),
        Format::Poetry => Err(Error::new(format!(
            "Tenon cannot write `{}`, which is Poetry's",
            order.path
        ))
        .hint("run `poetry lock`")),
        Format::Pylock | Format::Pins => Ok((uv::compile(order, format).await?, None)),
        Format::Pex => {
            let body = pex::lock(order).await?;
            match order
                .old
                .as_ref()
                .map_or(options.separate_lockfile_metadata_file, |old| {
                    !old.contains(metadata::BEGIN)
                }) {
                true => Ok((body, Some(metadata::as_file(order, "pex").await?))),
                false => Ok((metadata::as_header(order).await? + &body, None)),
            }
        }
    }
}
