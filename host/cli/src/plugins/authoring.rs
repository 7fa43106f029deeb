//! `tenon plugin new` and `tenon plugin pack`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tenon_diagnostic::{Diagnostic, IoContext, Result};
use wit_component::{ComponentEncoder, StringEncoding, embed_component_metadata};
use wit_parser::{Resolve, SourceMap};

use super::tell;

/// The files of `wit/` and `sdk/`, by their paths in Tenon's repository.
static FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/authoring.rs"));

/// What the templates call their plugin.
const PLACEHOLDER: &str = "my-plugin";

fn files_in(folder: &str) -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().filter_map(move |(path, text)| {
        Some((path.strip_prefix(folder)?.strip_prefix('/')?, *text))
    })
}

/// The project gets its own copy of the SDK and the contract, so it needs nothing else of Tenon's.
pub fn new_project(folder: &Path, language: Option<&str>) -> Result<String> {
    let sdk_place = match language {
        Some("rust") => "tenon/sdk/rust",
        Some("python") => "tenon/python",
        Some("js") => "tenon/js",
        _ => {
            return Err(Diagnostic::input(
                "`tenon plugin new` needs `--lang=rust`, `--lang=python` or `--lang=js`",
            ));
        }
    };
    let (language, name) = (
        language.unwrap_or_default(),
        folder.file_name().and_then(|it| it.to_str()).unwrap_or(""),
    );
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_".contains(c);
    if !name.starts_with(|c: char| c.is_ascii_lowercase()) || !name.chars().all(is_plain) {
        let error = Diagnostic::input(format!("the folder's name, `{name}`, cannot be a plugin's"));
        return Err(
            error.hint("start with a lower-case letter, and use those, digits, `-` and `_`")
        );
    }
    if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(Diagnostic::input(format!(
            "`{}` is not empty",
            folder.display()
        )));
    }
    let write = |path: &Path, text: &str| {
        let mode = fs::Permissions::from_mode(if text.starts_with("#!/") {
            0o755
        } else {
            0o644
        });
        let create = fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| fs::write(path, text));
        create
            .and_then(|()| fs::set_permissions(path, mode))
            .on("write", path)
    };
    for (from, to) in [
        ("wit", "tenon/wit"),
        (&format!("sdk/{language}"), sdk_place),
    ] {
        files_in(from).try_for_each(|(path, text)| write(&folder.join(to).join(path), text))?;
    }
    for template in ["any", language].map(|kind| format!("sdk/templates/{kind}")) {
        for (path, text) in files_in(&template) {
            // Under their own names, git and cargo would act on these in Tenon's repository.
            let path = path
                .replace("gitignore.in", ".gitignore")
                .replace("Cargo.toml.in", "Cargo.toml");
            write(&folder.join(path), &text.replace(PLACEHOLDER, name))?;
        }
    }
    tell(format!(
        "Wrote {}. There, run `./build.sh && tenon plugin test`.",
        folder.display()
    ));
    Ok(String::new())
}

pub fn pack(module: &Path, component: &Path) -> Result<String> {
    let mut bytes = fs::read(module).on("read", module)?;
    let unfit = |error: String| {
        Diagnostic::input(format!(
            "cannot make `{}` into a plugin: {error}",
            module.display()
        ))
    };
    // Bindings that were generated name their world. Those written by hand do not.
    if !bytes.windows(14).any(|window| window == b"component-type") {
        let (mut sources, mut resolve) = (SourceMap::default(), Resolve::default());
        files_in("wit")
            .filter(|(path, _)| path.ends_with(".wit"))
            .for_each(|(path, text)| sources.push_str(path, text));
        let contract = resolve
            .push_group(
                sources
                    .parse()
                    .map_err(|(_, error)| Diagnostic::bug(error))?,
            )
            .map_err(Diagnostic::bug)?;
        let world = resolve
            .select_world(&[contract], Some("plugin"))
            .map_err(Diagnostic::bug)?;
        embed_component_metadata(&mut bytes, &resolve, world, StringEncoding::UTF8)
            .map_err(Diagnostic::bug)?;
    }
    let encoded = ComponentEncoder::default()
        .validate(true)
        .module(&bytes)
        .and_then(|mut encoder| encoder.encode());
    fs::write(
        component,
        encoded.map_err(|error| unfit(format!("{error:#}")))?,
    )
    .on("write", component)?;
    Ok(String::new())
}
