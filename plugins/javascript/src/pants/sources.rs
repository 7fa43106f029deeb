//! The targets of sources and tests, and `tailor` for them.

use tenon_sdk::hooks::{Proposal, Tailor, TailorRequest};
use tenon_sdk::prelude::*;

use crate::manifest;
use crate::traits::SOURCE;

/// The trait of a test in any of the languages.
pub const TEST: &str = "javascript.test";

struct Language {
    /// How the names of its target types start.
    name: &'static str,
    /// Those of the files that its targets own by default.
    endings: &'static [&'static str],
    /// Those that they may own too.
    other_endings: &'static [&'static str],
    /// In Pants, the default `sources` of JSX and TSX take the tests too.
    leaves_out_tests: bool,
}

const JAVASCRIPT: [Language; 2] = [
    Language {
        name: "javascript",
        endings: &[".js", ".cjs", ".mjs"],
        other_endings: &[],
        leaves_out_tests: true,
    },
    Language {
        name: "jsx",
        endings: &[".jsx", ".cjsx", ".mjsx"],
        other_endings: &[],
        leaves_out_tests: false,
    },
];

const TYPESCRIPT: [Language; 2] = [
    Language {
        name: "typescript",
        endings: &[".ts"],
        other_endings: &[".mts", ".cts"],
        leaves_out_tests: true,
    },
    Language {
        name: "tsx",
        endings: &[".tsx"],
        other_endings: &[],
        leaves_out_tests: false,
    },
];

pub fn declare_javascript(backend: Backend) -> Backend {
    let backend = backend.implement::<Tailor, tailor_javascript>(&[], ());
    JAVASCRIPT
        .iter()
        .fold(backend, |backend, it| it.declare(backend))
}

pub fn declare_typescript(backend: Backend) -> Backend {
    let backend = backend.implement::<Tailor, tailor_typescript>(&[], ());
    TYPESCRIPT
        .iter()
        .fold(backend, |backend, it| it.declare(backend))
}

impl Language {
    fn declare(&self, backend: Backend) -> Backend {
        let endings = [self.endings, self.other_endings].concat();
        let patterns =
            |start: &'static str| self.endings.iter().map(move |it| format!("{start}{it}"));
        let excludes = patterns("!*.test").filter(|_| self.leaves_out_tests);
        let sources = |default: Vec<String>| Field::sources().extensions(&endings).default(default);
        let own = || [Field::source().extensions(&endings), Field::dependencies()];
        let batch_tag = Field::string(
            "core.batch_compatibility_tag",
            "Tests of one package that have the same tag may share a process.",
        );

        let (source, test) = (
            format!("{}_source", self.name),
            format!("{}_test", self.name),
        );
        let help = |what: &str| {
            format!(
                "A file of {what}, which ends in `{}`.",
                endings.join("`, `")
            )
        };
        backend
            .target_type(
                TargetType::new(&source, &help("code"))
                    .traits(&[SOURCE])
                    .fields(own()),
            )
            .target_type(TargetType::for_each_file(
                &format!("{source}s"),
                &source,
                sources(patterns("*").chain(excludes).collect()),
            ))
            .target_type(
                TargetType::new(&test, &help("tests"))
                    .traits(&[SOURCE, TEST])
                    .fields(own())
                    .fields(Field::for_tests())
                    .fields([batch_tag]),
            )
            .target_type(TargetType::for_each_file(
                &format!("{test}s"),
                &test,
                sources(patterns("*.test").collect()),
            ))
    }

    fn proposals(&self, unowned: &[String]) -> Vec<Proposal> {
        let ends = |path: &str, start: &str| {
            self.endings
                .iter()
                .any(|it| path.ends_with(&format!("{start}{it}")))
        };
        let own = unowned
            .iter()
            .filter(|it| ends(it, "") && !is_installed(it));
        let (tests, sources): (Vec<_>, Vec<_>) = own.partition(|it| ends(it, ".test"));
        let mut proposals =
            Proposal::by_directory(&format!("{}_sources", self.name), None, sources);
        proposals.extend(Proposal::by_directory(
            &format!("{}_tests", self.name),
            Some("tests"),
            tests,
        ));
        proposals
    }
}

fn is_installed(path: &str) -> bool {
    path.split('/').any(|it| it == "node_modules")
}

#[rule]
async fn tailor_javascript(request: TailorRequest) -> Result<Vec<Proposal>> {
    let manifests = request
        .unowned
        .iter()
        .filter(|it| files::name(it) == manifest::NAME && !is_installed(it));
    let mut proposals = Proposal::by_directory("package_json", None, manifests);
    proposals.extend(
        JAVASCRIPT
            .iter()
            .flat_map(|it| it.proposals(&request.unowned)),
    );
    Ok(proposals)
}

#[rule]
async fn tailor_typescript(request: TailorRequest) -> Result<Vec<Proposal>> {
    Ok(TYPESCRIPT
        .iter()
        .flat_map(|it| it.proposals(&request.unowned))
        .collect())
}
