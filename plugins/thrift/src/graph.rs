//! The targets of `.thrift` files, and the dependencies among them.

use std::collections::BTreeMap;

use tenon_sdk::hooks::{InferDependencies, Inference, Inferred, Proposal, Tailor, TailorRequest};
use tenon_sdk::imports::{self, Importable};
use tenon_sdk::prelude::*;

use crate::outline::Outline;

pub const BACKEND: &str = "pants.backend.codegen.thrift";
pub const THRIFT: &str = "thrift_source";
const GENERATOR: &str = "thrift_sources";

options! {
    /// Thrift files.
    struct Thrift in "thrift" {
        /// Whether includes give dependencies. Otherwise a file depends on all of its generator's.
        dependency_inference: bool = true,
        /// Whether `tailor` adds targets for `.thrift` files.
        tailor: bool = true,
    }
}

pub fn backend() -> Backend {
    let source = Field::source().extensions(&[".thrift"]);
    let sources = Field::sources()
        .extensions(&[".thrift"])
        .default(["*.thrift"]);
    let file = TargetType::new(THRIFT, "A `.thrift` file.").fields([source, Field::dependencies()]);
    Backend::new(BACKEND, "The targets of `.thrift` files.")
        .target_type(file)
        .target_type(TargetType::for_each_file(GENERATOR, THRIFT, sources))
        .options(Thrift::scope())
        .rule::<thrifts_in>()
        .rule::<thrift_table>()
        .implement::<InferDependencies, infer_includes>(&[THRIFT], ())
        .implement::<Tailor, tailor>(&[], ())
}

#[rule]
async fn thrifts_in(directory: String) -> Result<Vec<Importable>> {
    imports::declared_in(&directory, THRIFT).await
}

pub async fn all_thrifts() -> Result<impl Iterator<Item = Importable>> {
    let each = all(targets::directories().await?.into_iter().map(thrifts_in)).await?;
    Ok(each.into_iter().flatten())
}

/// By the path beneath the source root, and by the path from the build root after a `/`.
#[rule(table)]
async fn thrift_table() -> Result<BTreeMap<String, Vec<Importable>>> {
    let mut table = BTreeMap::<_, Vec<_>>::new();
    for thrift in all_thrifts().await? {
        let path = format!("/{}", thrift.target.source()?);
        table.entry(path).or_default().push(thrift.clone());
        table.entry(thrift.name.clone()).or_default().push(thrift);
    }
    Ok(table)
}

#[rule]
async fn infer_includes(request: Inference) -> Result<Inferred> {
    let target = &request.target;
    if !Thrift::dependency_inference().await? {
        return imports::on_siblings(target, thrifts_in(target.directory.clone()).await?).await;
    }
    let Some(path) = target.sources.first() else {
        return Ok(Inferred::default());
    };
    let (names, lines): (Vec<_>, Vec<_>) = Outline::read(path).await?.includes.into_iter().unzip();
    // The compiler looks beside the file first.
    let beside = |name: &String| files::normalize(&files::join(files::parent(path), name));
    let paths = Vec::from_iter(
        names
            .iter()
            .map(|it| format!("/{}", beside(it).unwrap_or_default())),
    );
    let (near, rooted) = try_join!(
        lookup::<thrift_table, _>(&(), &paths),
        lookup::<thrift_table, _>(&(), &names)
    )?;
    let found = near
        .into_iter()
        .zip(rooted)
        .map(|(near, rooted)| near.or(rooted));
    imports::on_imported(&request, lines.into_iter().zip(found)).await
}

#[rule]
async fn tailor(mut request: TailorRequest) -> Result<Vec<Proposal>> {
    let is_wanted = Thrift::tailor().await?;
    (request.unowned).retain(|it| is_wanted && it.ends_with(".thrift"));
    Ok(Proposal::by_directory(GENERATOR, None, &request.unowned))
}
