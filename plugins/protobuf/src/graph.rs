//! The targets of `.proto` files, and the dependencies among them.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex_lite::Regex;
use tenon_sdk::hooks::{InferDependencies, Inference, Inferred, Proposal, Tailor, TailorRequest};
use tenon_sdk::imports::{self, Importable};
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

#[rule]
async fn protos_in(directory: String) -> Result<Vec<Importable>> {
    imports::declared_in(&directory, PROTO).await
}

pub async fn all_protos() -> Result<impl Iterator<Item = Importable>> {
    let each = all(targets::directories().await?.into_iter().map(protos_in)).await?;
    Ok(each.into_iter().flatten())
}

#[rule(table)]
async fn proto_table() -> Result<BTreeMap<String, Vec<Importable>>> {
    let mut table = BTreeMap::<_, Vec<_>>::new();
    for proto in all_protos().await? {
        table.entry(proto.name.clone()).or_default().push(proto);
    }
    Ok(table)
}

/// Each imported path, with its line.
fn imports(text: &str) -> Vec<(String, u32)> {
    let found = IMPORT.captures_iter(text).filter_map(|it| it.get(1));
    imports::with_lines(text, found.map(|it| (it.start(), it.as_str().into())))
}

#[rule]
async fn infer_imports(request: Inference) -> Result<Inferred> {
    let target = &request.target;
    if !Protoc::dependency_inference().await? {
        return imports::on_siblings(target, protos_in(target.directory.clone()).await?).await;
    }
    let Some(path) = target.sources.first() else {
        return Ok(Inferred::default());
    };
    // protoc takes any bytes in a comment.
    let content = files::read(path).await?.unwrap_or_default();
    let (names, lines): (Vec<_>, Vec<_>) = imports(&String::from_utf8_lossy(&content))
        .into_iter()
        .unzip();
    let found = lookup::<proto_table, _>(&(), &names).await?;
    imports::on_imported(&request, lines.into_iter().zip(found)).await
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
