//! The backends of prettier, ESLint and Biome.

use tenon_sdk::hooks::ToolInfo;
use tenon_sdk::options::{Scope, get};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::serde_json::json;

use crate::packages::{fetched, node, resolves};
use crate::sandbox::Sandbox;
use crate::tools::{ALL, Batch, Tool};
use crate::traits::SOURCE;

const MOUNT: &str = ".tenon/prettier";

/// The first Pants 2 whose default each is, the newest first.
const DEFAULTS: [(u32, &str); 3] = [
    (30, "prettier@3.6.2"),
    (26, "prettier@3.5.2"),
    (0, "prettier@2.6.2"),
];

options! {
    struct Prettier in "prettier" {
        /// Its package and version, such as `prettier@3.6.2`. The default follows `pants_version`.
        version: Option<String>,
        /// Another program of that package to run.
        binary_name: String = "prettier",
        /// The workspace whose own prettier to run instead, with its plugins.
        install_from_resolve: Option<String>,
    }
}

pub fn backends() -> [Backend; 3] {
    let prettier = "pants.backend.experimental.javascript.lint.prettier";
    [
        backend(
            prettier,
            "prettier",
            "The formatter prettier.",
            default_prettier,
        )
        .options(Prettier::scope()),
        backend(
            "tenon.javascript.lint.eslint",
            "eslint",
            "The linter ESLint, as the workspace has locked it.",
            own_tool,
        ),
        backend(
            "tenon.javascript.lint.biome",
            "biome",
            "The linter and formatter Biome, as the workspace has locked it.",
            own_tool,
        ),
    ]
}

fn backend(
    name: &str,
    program: &str,
    help: &str,
    process: impl AsyncFn(&'static Tool, Batch) -> Result<Process> + Copy + 'static,
) -> Backend {
    let scope = Scope::new(program, help)
        .option::<bool>("skip", Some(json!(false)), "Do not run it.", &[])
        .option::<Words>("args", None, "More arguments for it.", &[]);
    let skip = format!("skip_{program}");
    let field = Field::bool(
        &format!("tools.{skip}"),
        &format!("Whether {program} leaves it out."),
    );
    let backend = Backend::new(name, help)
        .options(scope)
        .add_field(&[SOURCE], field.default(false).on_generators());
    ALL.iter()
        .filter(|it| it.program == program)
        .fold(backend, |backend, tool| {
            let mut info = ToolInfo::new(tool.name, program);
            info.skip_fields.push(skip.clone());
            tool.declare(backend, SOURCE, info, process)
        })
}

async fn own_tool(tool: &'static Tool, batch: Batch) -> Result<Process> {
    match batch.package().await? {
        Some(package) if tool.is_installed_for(&package).await? => {
            batch
                .process_in(&Sandbox::of(&package, true).await?, tool.program)
                .await
        }
        _ => {
            let error = Error::new(format!(
                "no `package.json` above `{}` depends on `{}`",
                batch.files[0], tool.package
            ));
            Err(error.hint(format!(
                "add it to `devDependencies`, or set `skip_{}`",
                tool.program
            )))
        }
    }
}

async fn default_prettier(_: &'static Tool, batch: Batch) -> Result<Process> {
    let options = Prettier::read().await?;
    if let Some(name) = &options.install_from_resolve {
        let mut resolves = resolves().await?;
        let Some(root) = resolves.remove(name) else {
            let error = Error::new(format!("no workspace is the resolve `{name}`"));
            let names = Vec::from_iter(resolves.into_keys()).join(", ");
            return Err(error
                .at_option("prettier.install_from_resolve")
                .hint(format!("there are: {names}")));
        };
        return batch
            .process_in(&Sandbox::of(&root, true).await?, &options.binary_name)
            .await;
    }

    let package = match options.version {
        Some(package) => package,
        None => {
            let pants: Option<String> = get("GLOBAL", "pants_version").await?;
            let minor = pants
                .and_then(|it| it.split('.').nth(1)?.parse().ok())
                .unwrap_or(u32::MAX);
            DEFAULTS
                .iter()
                .find(|it| it.0 <= minor)
                .map_or("", |it| it.1)
                .into()
        }
    };
    let (installed, node) = try_join!(fetched(package, None), node(None))?;
    let program = format!(
        "{SANDBOX}/{MOUNT}/node_modules/.bin/{}",
        options.binary_name
    );
    let argv = [
        "/bin/sh",
        "-c",
        r#"cd "./$0" && exec "$@""#,
        &batch.folder,
        &program,
    ];
    let process = node.process(batch.description, &argv).args(batch.args);
    Ok(process.mount(MOUNT, installed).input(batch.tree))
}
