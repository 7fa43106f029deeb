//! The targets of `.proto` files, and the dependencies among them.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex_lite::Regex;
use serde::{Deserialize, Serialize};
use tenon_sdk::hooks::{
    InferDependencies, Inference, Inferred, Proposal, Tailor, TailorRequest, source_root,
};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;

use crate::protos::{BACKEND, PROTO};

const GENERATOR: &str = "protobuf_sources";

/// As in Pants, an import in a comment counts too.
static IMPORT: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"\bimport\s*(?:public|weak|option)?\s*["']([^"'\n]+\.proto)["']\s*;"#)
        .expect("it is valid")
});

options! {
    struct Protoc in "protoc" {
        /// Whether imports give dependencies. Otherwise a file depends on all of its generator's.
        dependency_inference: bool = true,
        /// Whether `tailor` adds targets for `.proto` files.
        tailor: bool = true,
    }
}

pub fn backend() -> Backend {
    let grpc = Field::bool(
        "protobuf.grpc",
        "Whether code for its gRPC services is generated.",
    );
    let file = TargetType::new(PROTO, "A `.proto` file.").fields([
        Field::source().extensions(&[".proto"]),
        Field::dependencies(),
        grpc.default(false),
    ]);
    let sources = Field::sources()
        .extensions(&[".proto"])
        .default(["*.proto"]);
    Backend::new(BACKEND, "The targets of `.proto` files.")
        .target_type(file)
        .target_type(TargetType::for_each_file(GENERATOR, PROTO, sources))
        .options(Protoc::scope())
        .rule::<protos_in>()
        .rule::<proto_table>()
        .implement::<InferDependencies, infer_imports>(&[PROTO], ())
        .implement::<Tailor, tailor>(&[], ())
}

/// A file that can be imported.
#[derive(Serialize, Deserialize)]
pub struct Proto {
    pub address: Address,
    pub generator: Option<Address>,
    pub resolve: Option<String>,
    pub has_grpc: bool,
}

/// Its Python resolve, if there are resolves. A file imports only those of its own.
async fn resolve_of(target: &Target) -> Result<Option<String>> {
    // These options exist only with the Python backend.
    if !get("python", "enable_resolves").await.unwrap_or(false) {
        return Ok(None);
    }
    match target.string("python_resolve") {
        Some(own) => Ok(Some(own.into())),
        None => get("python", "default_resolve").await,
    }
}

/// Those of one directory's targets, each with the path by which it is imported.
#[rule]
async fn protos_in(directory: String) -> Result<Vec<(String, Proto)>> {
    let mut found = Vec::new();
    for target in targets::declared_in(&directory).await? {
        let Some(path) = target
            .sources
            .first()
            .filter(|_| target.is(PROTO) && !target.is_generator)
        else {
            continue;
        };
        let root = source_root(files::parent(path)).await?;
        let Some(path) = root.and_then(|root| files::relative(path, &root)) else {
            continue;
        };
        let proto = Proto {
            address: target.address.clone(),
            generator: target.generator.clone(),
            resolve: resolve_of(&target).await?,
            has_grpc: target.flag("grpc"),
        };
        found.push((path.into(), proto));
    }
    Ok(found)
}

pub async fn all_protos() -> Result<impl Iterator<Item = (String, Proto)>> {
    let each = all(targets::directories().await?.into_iter().map(protos_in)).await?;
    Ok(each.into_iter().flatten())
}

#[rule(table)]
async fn proto_table() -> Result<BTreeMap<String, Vec<Proto>>> {
    let mut table = BTreeMap::<_, Vec<_>>::new();
    for (path, proto) in all_protos().await? {
        table.entry(path).or_default().push(proto);
    }
    Ok(table)
}

/// Each imported path, with its line.
fn imports(text: &str) -> Vec<(String, u32)> {
    let (mut line, mut counted) = (1, 0);
    let found = IMPORT.captures_iter(text).filter_map(|it| it.get(1));
    found
        .map(|path| {
            line += text[counted..path.start()].matches('\n').count() as u32;
            counted = path.start();
            (path.as_str().into(), line)
        })
        .collect()
}

#[rule]
async fn infer_imports(request: Inference) -> Result<Inferred> {
    let (target, mut inferred) = (&request.target, Inferred::default());
    let resolve = resolve_of(target).await?;
    if !Protoc::dependency_inference().await? {
        for (_, sibling) in protos_in(target.directory.clone()).await? {
            let is_sibling = sibling.generator.is_some() && sibling.generator == target.generator;
            if is_sibling && sibling.resolve == resolve && sibling.address != target.address {
                inferred.add(sibling.address);
            }
        }
        return Ok(inferred);
    }
    let Some(path) = target.sources.first() else {
        return Ok(inferred);
    };
    // protoc takes any bytes in a comment.
    let content = files::read(path).await?.unwrap_or_default();
    let (names, lines): (Vec<_>, Vec<_>) = imports(&String::from_utf8_lossy(&content))
        .into_iter()
        .unzip();
    let found = lookup::<proto_table, _>(&(), &names).await?;
    for ((name, line), candidates) in names.iter().zip(lines).zip(found) {
        let mut candidates = candidates.unwrap_or_default();
        candidates.retain(|it| it.resolve == resolve);
        let is_in = |list: &[Address], it: &Proto| {
            list.iter()
                .any(|named| *named == it.address || Some(named) == it.generator.as_ref())
        };
        if candidates.len() > 1 && candidates.iter().any(|it| is_in(&request.included, it)) {
            continue;
        }
        candidates.retain(|it| !is_in(&request.excluded, it));
        match &candidates[..] {
            [] => {}
            [only] => inferred.add_from(only.address.clone(), path, line),
            several => {
                let owners =
                    Vec::from_iter(several.iter().map(|it| it.address.as_str())).join(", ");
                let warning = Error::new(format!(
                    "{} imports `{name}`, which several targets own: {owners}",
                    target.address
                ));
                let hint =
                    "add the right one to its `dependencies`, or exclude the others with `!`";
                warning.at(path, line).hint(hint).warn().await?;
            }
        }
    }
    Ok(inferred)
}

#[rule]
async fn tailor(request: TailorRequest) -> Result<Vec<Proposal>> {
    let is_wanted = Protoc::tailor().await?;
    let paths = request
        .unowned
        .iter()
        .filter(|it| is_wanted && it.ends_with(".proto"));
    Ok(Proposal::by_directory(GENERATOR, None, paths))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_form_of_import_is_found_with_its_line() {
        let text = "import \"a.proto\"; import 'b/c.proto';\r\n\nimport\tpublic \"d.proto\" ;\nimport weak\n\"e.proto\";\nreimport \"f.proto\";";
        let expected = [
            ("a.proto", 1),
            ("b/c.proto", 1),
            ("d.proto", 3),
            ("e.proto", 5),
        ];
        assert_eq!(
            super::imports(text),
            expected.map(|(path, line)| (path.into(), line))
        );
    }
}
