//! The targets of AWS Lambda and of Google Cloud Functions.

mod build;
mod runtimes;

use tenon_sdk::hooks::{InferDependencies, Inference, Inferred, Package};
use tenon_sdk::options::Scope;
use tenon_sdk::prelude::*;
use tenon_sdk::rules::Pure;

use crate::infer::infer_entry_point;
use crate::target_types::{FUNCTION, LAYER, resolve};
use runtimes::Provider;

const LAMBDA: &str = "python_aws_lambda_function";
const GOOGLE: &str = "python_google_cloud_function";

pub fn aws_lambda() -> Backend {
    let switch = |name: &str, help| Field::bool(&format!("python.{name}"), help).default(true);
    let own = || {
        [
            Field::string("python.architecture", "The processor that it runs on.")
                .choices(&["x86_64", "arm64"])
                .default("x86_64"),
            switch(
                "include_requirements",
                "Whether it holds its third-party packages.",
            ),
        ]
    };
    let function = target_type(LAMBDA, "A function for AWS Lambda.", Provider::Aws)
        .alias("python_awslambda")
        .fields([dependencies(), handler()])
        .fields(own());
    let sources = switch("include_sources", "Whether it holds its first-party code.");
    let layer = target_type(LAYER, "A layer for AWS Lambda.", Provider::Aws)
        .fields([dependencies().required(), sources])
        .fields(own());
    let lambdex = Scope::new("lambdex", "The builder that Pants once had for functions.")
        .unsupported::<String>(
            "layout",
            Some("zip".into()),
            "Tenon builds only plain zips.",
            &["package"],
        )
        .without_effect(
            "Tenon does not use it.",
            &[
                "version",
                "lockfile",
                "install_from_resolve",
                "requirements",
                "interpreter_constraints",
            ],
        );
    let backend = Backend::new(
        "pants.backend.awslambda.python",
        "Packages Python for AWS Lambda.",
    );
    declare(backend, "lambda", &[LAMBDA, LAYER], Provider::Aws)
        .target_type(function)
        .target_type(layer)
        .options(lambdex)
}

pub fn google_cloud() -> Backend {
    let trigger = Field::string(
        "python.type",
        "What triggers it. The package is the same for both.",
    )
    .choices(&["event", "http"])
    .required()
    .without_effect();
    let function = target_type(GOOGLE, "A Google Cloud Function.", Provider::Google).fields([
        dependencies(),
        handler(),
        trigger,
    ]);
    let backend = Backend::new(
        "pants.backend.google_cloud_function.python",
        "Packages Python for Google Cloud Functions.",
    );
    declare(backend, "cloud_function", &[GOOGLE], Provider::Google).target_type(function)
}

/// The first of the types has a handler.
fn declare(backend: Backend, name: &str, types: &[&str], provider: Provider) -> Backend {
    let package = async move |address| build::package(address, provider).await;
    backend
        .requires("pants.backend.python")
        .implement_with::<Package, Pure>(&format!("package_{name}"), types, (), package)
        .implement_with::<InferDependencies, Pure>(
            &format!("infer_for_{name}"),
            &types[..1],
            (),
            infer_handler,
        )
}

async fn infer_handler(request: Inference) -> Result<Inferred> {
    infer_entry_point(&request, "handler").await
}

fn dependencies() -> Field {
    Field::dependencies().with_transitive_excludes()
}

fn handler() -> Field {
    Field::string(
        "python.handler",
        "What it calls: `module:function` or `file.py:function`.",
    )
    .required()
}

fn target_type(name: &str, help: &str, provider: Provider) -> TargetType {
    let runtime = format!(
        "Such as `{}`. By default it is the one version that the interpreter constraints allow.",
        provider.runtime_name(12)
    );
    TargetType::new(name, help).traits(&[FUNCTION]).fields([
        Field::string("python.runtime", &runtime),
        Field::addresses(
            "python.complete_platforms",
            "`file` or `resource` targets with the JSON of the platform, instead of a `runtime`.",
        ),
        Field::strings("python.uv_platforms", "Use `complete_platforms` instead.").unsupported(),
        Field::string("python.function_layout", "Whether it is a zip or a folder.")
            .named("layout")
            .choices(&["flat-zipped", "flat"])
            .default("flat-zipped"),
        Field::strings(
            "python.pex_build_extra_args",
            "More arguments for the pex that gathers its packages.",
        )
        .default([""; 0]),
        Field::strings(
            "python.pex3_venv_create_extra_args",
            "More arguments for the `pex3 venv create` that lays them out.",
        )
        .default([""; 0]),
        resolve(),
        Field::environment(),
        Field::output_path(),
    ])
}
