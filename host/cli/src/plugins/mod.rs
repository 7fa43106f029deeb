//! The plugins of a repository, and the command `tenon plugin`.

mod arguments;
mod authoring;
mod cases;
mod catalog;
mod install;
mod oci;
mod pins;
mod source;

use std::io::Write;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::Options;

pub use catalog::{Catalog, Plugins};
pub use pins::Pins;

use crate::invocation::Invocation;
use arguments::Arguments;
use install::Installer;

pub const USAGE: &str = "\
tenon plugin add SOURCE          Install from a path, an http(s):// URL or oci://REGISTRY/NAME:TAG.
    --grant=CAPABILITY           Allow what it asks for. Without a terminal, each request needs
    --deny=CAPABILITY            one of these.
    --sha256=HASH                Refuse a file with any other hash.
    --pin                        Pin a file of the repository too.
tenon plugin update [NAME [SOURCE]]  Install again, from the same source or another. Flags as above.
tenon plugin remove NAME
tenon plugin grant NAME CAPABILITY...
tenon plugin revoke NAME CAPABILITY...
tenon plugin list                Print the name, version and source of each plugin.
tenon plugin info NAME|SOURCE    Print what one declares and asks for.
tenon plugin fetch               Download and compile them all, for CI images and offline use.
tenon plugin new FOLDER --lang=rust|python|js
tenon plugin pack MODULE COMPONENT   Make a core WebAssembly module into a plugin.
tenon plugin test [COMPONENT [CASE...]]  Run transcripts; by default plugin.wasm and tests/*.txt.
";

/// Runs `tenon plugin`, and returns the exit code.
pub async fn control(invocation: &Invocation, options: &Options) -> Result<i32> {
    let arguments = Arguments::parse(&invocation.args, &options.schema)?;
    let words: Vec<_> = arguments.words.iter().map(String::as_str).collect();
    let installer = || Installer::new(invocation, options, &arguments);
    let output = match words[..] {
        _ if options.command_line.wants_help => USAGE.to_owned(),
        [] | ["help"] => USAGE.to_owned(),
        ["add", source] => installer()?.add(source).await?,
        ["update"] => installer()?.update_all().await?,
        ["update", name] => installer()?.update(name, None).await?,
        ["update", name, source] => installer()?.update(name, Some(source)).await?,
        ["remove", name] => installer()?.remove(name)?,
        [verb @ ("grant" | "revoke"), name, ref capabilities @ ..] if !capabilities.is_empty() => {
            installer()?.set_grants(name, capabilities, verb == "grant")?
        }
        ["list"] => installer()?.list().await?,
        ["info", which] => installer()?.info(which).await?,
        ["fetch"] => installer()?.fetch().await?,
        ["new", folder] => {
            authoring::new_project(&invocation.cwd.join(folder), arguments.lang.as_deref())?
        }
        ["pack", module, component] => authoring::pack(module.as_ref(), component.as_ref())?,
        ["test", ref paths @ ..] => return cases::run(invocation, paths).await,
        _ => {
            let error = Diagnostic::input(format!(
                "`tenon plugin {}` is not a command",
                words.join(" ")
            ));
            return Err(error.hint("`tenon plugin help` lists them, with what each takes"));
        }
    };
    let _ = std::io::stdout().write_all(output.as_bytes());
    Ok(0)
}

/// Tells the user something that is not the command's output.
fn tell(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}
