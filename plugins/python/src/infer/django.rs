//! What Django loads with no import: earlier migrations, and an app's commands and migrations.

use std::collections::{BTreeMap, BTreeSet};

use ruff_python_ast::{Expr, PySourceType, Stmt, StmtClassDef};
use ruff_python_parser::parse_unchecked_source;
use tenon_sdk::hooks::{InferDependencies, Inference, Inferred};
use tenon_sdk::prelude::*;
use tenon_sdk::python::SOURCE;

use super::choose::{Chooser, Owners};
use super::modules::Modules;
use super::settings::infer_settings;

const APP_FILE: &str = "apps.py";

pub fn backend() -> Backend {
    Backend::new(
        "pants.backend.experimental.python.framework.django",
        "Infers the dependencies of Django's apps and migrations.",
    )
    .requires("pants.backend.python")
    .rule::<django_apps>()
    .implement::<InferDependencies, infer_for_django>(&[SOURCE], ())
}

fn classes(source: &str) -> Vec<StmtClassDef> {
    let body = parse_unchecked_source(source, PySourceType::Python)
        .into_syntax()
        .body;
    body.into_iter().filter_map(Stmt::class_def_stmt).collect()
}

fn assigned<'a>(class: &'a StmtClassDef, name: &str) -> Option<&'a Expr> {
    let is_named = |target: &Expr| target.as_name_expr().is_some_and(|it| it.id == name);
    class
        .body
        .iter()
        .rev()
        .find_map(|statement| match statement {
            Stmt::Assign(it) if it.targets.iter().any(is_named) => Some(&*it.value),
            Stmt::AnnAssign(it) if is_named(&it.target) => it.value.as_deref(),
            _ => None,
        })
}

fn text(expression: &Expr) -> Option<String> {
    Some(expression.as_string_literal_expr()?.value.to_str().into())
}

fn items(expression: &Expr) -> &[Expr] {
    match expression {
        Expr::List(it) => &it.elts,
        Expr::Tuple(it) => &it.elts,
        _ => &[],
    }
}

/// The label and the package of the app that a file configures.
fn app_in(source: &str) -> Option<(String, String)> {
    let is_config = |class: &&StmtClassDef| {
        let is_base = |base: &Expr| base.as_name_expr().is_some_and(|it| it.id == "AppConfig");
        class.name.ends_with("AppConfig") || class.bases().iter().any(is_base)
    };
    classes(source)
        .iter()
        .rev()
        .filter(is_config)
        .find_map(|class| {
            let name = text(assigned(class, "name")?)?;
            let label = assigned(class, "label").and_then(text);
            Some((label.or(name.rsplit('.').next().map(str::to_owned))?, name))
        })
}

/// The label and the name of each migration that one comes after.
fn earlier_migrations(source: &str) -> Vec<(String, String)> {
    let classes = classes(source);
    let own = classes
        .iter()
        .filter(|class| class.name.as_str() == "Migration");
    let pair = |item: &Expr| match items(item) {
        [label, name] => text(label).zip(text(name)),
        _ => None,
    };
    own.filter_map(|class| assigned(class, "dependencies"))
        .flat_map(items)
        .filter_map(pair)
        .collect()
}

async fn source_of(path: &str) -> Result<String> {
    Ok(String::from_utf8_lossy(&files::read(path).await?.unwrap_or_default()).into())
}

/// The package of each label.
#[rule]
async fn django_apps() -> Result<BTreeMap<String, String>> {
    let paths = files::glob("", &[format!("**/{APP_FILE}")]).await?;
    let owners = targets::owners(&paths).await?;
    let owned = paths
        .iter()
        .zip(owners)
        .filter(|(_, owners)| !owners.is_empty());
    let sources = all(owned.map(|(path, _)| source_of(path))).await?;
    Ok(sources.iter().filter_map(|it| app_in(it)).collect())
}

async fn owners_of(chooser: &Chooser<'_>, names: &[String]) -> Result<Vec<Address>> {
    let modules = Modules::concerning(names.iter().map(String::as_str)).await?;
    let mut found = Vec::new();
    for name in names {
        if let Owners::Known(owners) = chooser.owners(&modules, name).await? {
            found.extend(owners);
        }
    }
    Ok(found)
}

#[rule]
async fn infer_for_django(request: Inference) -> Result<Inferred> {
    let mut inferred = Inferred::default();
    let is_migration = |path: &str| files::name(files::parent(path)) == "migrations";
    let is_relevant = |path: &&String| is_migration(path) || files::name(path) == APP_FILE;
    let Some(path) = request.target.sources.first().filter(is_relevant) else {
        return Ok(inferred);
    };
    let ((settings, resolves), source) = try_join!(infer_settings(), source_of(path))?;
    let resolve = resolves.of(&request.target)?;
    let chooser = Chooser {
        request: &request,
        settings: &settings,
        resolve: Some(resolve),
    };

    if is_migration(path) {
        let apps = django_apps().await?;
        let module = |(label, name): (String, String)| {
            Some(format!("{}.migrations.{name}", apps.get(&label)?))
        };
        let names: Vec<_> = earlier_migrations(&source)
            .into_iter()
            .filter_map(module)
            .collect();
        owners_of(&chooser, &names)
            .await?
            .into_iter()
            .for_each(|it| inferred.add(it));
    } else if let Some((_, app)) = app_in(&source) {
        let packages = ["management.commands", "migrations"].map(|it| format!("{app}.{it}"));
        let packages = targets::get(&owners_of(&chooser, &packages).await?).await?;
        for directory in BTreeSet::from_iter(packages.iter().map(|it| &it.directory)) {
            let paths = files::glob(directory, &["*.py".into()]).await?;
            for owner in targets::get(&targets::owners(&paths).await?.concat()).await? {
                if !owner.is(SOURCE) || resolves.of(&owner)? == resolve {
                    inferred.add(owner.address);
                }
            }
        }
    }
    Ok(inferred)
}
