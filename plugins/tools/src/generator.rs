//! A tool that makes files from the sources of a target.

use tenon_sdk::hooks::{GenerateSources, Produces, sources_of};
use tenon_sdk::options::{self, Scope};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::rules::Pure;
use tenon_sdk::tool::Source;

use crate::table::Tool;

/// Stands for the directory of the target's BUILD file.
const DIRECTORY: &str = "{directory}";

pub fn declare(backend: Backend, tool: &'static Tool) -> Backend {
    let type_name = tool.name.replace('-', "_");
    let fields = [Field::sources().default(tool.files), Field::dependencies()];
    let scope = Scope::new(tool.name, tool.help).option::<Words>(
        "args",
        None,
        "More arguments for it.",
        &[],
    );
    let backend =
        (backend.options(scope)).target_type(TargetType::new(&type_name, tool.help).fields(fields));
    let backend = match &tool.source {
        Source::PyPi(package) => package.declare(backend),
        _ => backend,
    };
    backend.implement_with::<GenerateSources, Pure>(
        &format!("generate_with_{}", tool.name),
        &[&type_name],
        Produces {
            like: tool.like.into(),
        },
        async move |address| generate(tool, address).await,
    )
}

async fn generate(tool: &Tool, address: Address) -> Result<Digest> {
    let members = targets::with_closure(std::slice::from_ref(&address), Traversal::USUAL).await?;
    let target = &members[0];
    let directories = [target.directory.as_str()];
    let (written, needed, configs, more) = try_join!(
        files::snapshot(&target.sources),
        sources_of(&members[1..], &[]),
        files::named_above(&directories, tool.config),
        options::get::<Words>(tool.name, "args")
    )?;
    let input = trees::merge([written, needed, files::snapshot(&configs).await?]).await?;

    let directory = Some(target.directory.as_str()).filter(|it| !it.is_empty());
    let filled = |text: &str| text.replace(DIRECTORY, directory.unwrap_or("."));
    let outputs = tool.outputs.iter().map(|it| {
        let path = files::normalize(&filled(it));
        path.ok_or_else(|| {
            Error::new(format!(
                "the output `{it}` of `{}` leads out of the repository",
                tool.name
            ))
        })
    });
    let outputs = outputs.collect::<Result<Vec<_>>>()?;

    let description = format!("Run {} on {address}", tool.name);
    let mut process = (tool
        .source
        .process(&description, tool.program, input.clone())
        .await?)
        .env("HOME", format!("{SANDBOX}/.home"))
        .env("PYTHONDONTWRITEBYTECODE", "1")
        .args(tool.args.iter().map(|it| filled(it)))
        .args(more.0)
        .args(target.sources.iter().map(|it| {
            if it.starts_with('-') {
                format!("./{it}")
            } else {
                it.clone()
            }
        }))
        .outputs(outputs.clone());
    for (name, value) in tool.env {
        process = process.env(*name, filled(value));
    }
    process.passing_codes = tool.passing_codes.into();

    // An output that is a folder may hold inputs too.
    let given = trees::leaves(process.input.as_ref().unwrap_or(&input)).await?;
    let mut made = trees::leaves(&process.succeed().await?.output).await?;
    made.retain(|leaf| !given.contains(leaf));
    let is_absent = |output: &&String| {
        !made
            .iter()
            .any(|it| files::relative(&it.path, output).is_some())
    };
    match outputs.iter().find(is_absent) {
        Some(output) => Err(Error::new(format!(
            "`{}` wrote nothing at `{output}` for {address}",
            tool.name
        ))
        .at_target(&address)),
        None => trees::build(&made).await,
    }
}
