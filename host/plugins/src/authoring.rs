//! `tenon plugin new` and `tenon plugin pack`.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_options::Invocation;
use tenon_workspace::NamedFile;
use wasi_preview1_component_adapter_provider::{
    WASI_SNAPSHOT_PREVIEW1_ADAPTER_NAME as ADAPTER_NAME,
    WASI_SNAPSHOT_PREVIEW1_REACTOR_ADAPTER as REACTOR_ADAPTER,
};
use wit_component::{ComponentEncoder, StringEncoding, embed_component_metadata};
use wit_parser::{Resolve, SourceMap};

use crate::{Builtins, packed, tell};

/// What the templates call their plugin.
const PLACEHOLDER: &str = "my-plugin";

const COMPONENT_HEADER: &[u8] = b"\0asm\x0d\0\x01\0";

/// The files of `wit/` and `sdk/`, each with its path in Tenon's repository.
pub struct Kit(pub &'static [(&'static str, &'static str)]);

/// A language that has an SDK and a template.
pub struct Language {
    /// For `--lang`, and the name of its folders in `sdk/`.
    pub name: &'static str,
    /// Where a project has its copy of the SDK.
    sdk_place: &'static str,
}

impl Language {
    pub const ALL: [Self; 5] = [
        Self {
            name: "rust",
            sdk_place: "tenon/sdk/rust",
        },
        Self {
            name: "python",
            sdk_place: "tenon/python",
        },
        Self {
            name: "js",
            sdk_place: "tenon/js",
        },
        Self {
            name: "go",
            sdk_place: "tenon/go",
        },
        Self {
            name: "c",
            sdk_place: "tenon/c",
        },
    ];
}

impl Kit {
    fn files_in(&self, folder: &str) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.0.iter().filter_map(move |(path, text)| {
            Some((path.strip_prefix(folder)?.strip_prefix('/')?, *text))
        })
    }

    /// The project gets its own copy of the SDK and the contract, so it needs nothing else of
    /// Tenon's.
    pub fn new_project(
        &self,
        builtins: &'static Builtins,
        invocation: &Invocation,
        folder: &str,
        language: Option<&str>,
    ) -> Result<()> {
        let language = Language::ALL
            .iter()
            .find(|it| Some(it.name) == language)
            .ok_or_else(|| {
                let names = Language::ALL.map(|it| format!("`--lang={}`", it.name));
                Diagnostic::input(format!(
                    "`tenon plugin new` needs one of {}",
                    names.join(", ")
                ))
            })?;
        let folder = invocation.cwd.join(folder);
        let name = plugin_name(&folder)?;
        if fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(Diagnostic::input(format!(
                "`{}` is not empty",
                folder.display()
            )));
        }

        let write = |path: &Path, text: &str| {
            // The umask has decided who may read it, and they may run a script.
            let mode = |made: u32| match text.starts_with("#!/") {
                true => made | (made & 0o444) >> 2,
                false => made,
            };
            let mut file = NamedFile::new(&invocation.root, path)
                .create()
                .on("write", path)?;
            file.write_all(text.as_bytes())
                .and_then(|()| Ok(file.metadata()?.permissions().mode()))
                .and_then(|made| file.set_permissions(fs::Permissions::from_mode(mode(made))))
                .on("write", path)
        };
        let sdk = format!("sdk/{}", language.name);
        for (from, to) in [("wit", "tenon/wit"), (&sdk, language.sdk_place)] {
            self.files_in(from)
                .try_for_each(|(path, text)| write(&folder.join(to).join(path), text))?;
        }
        for template in ["any", language.name].map(|kind| format!("sdk/templates/{kind}")) {
            // A language's own file takes the place of the common one.
            for (path, text) in self.files_in(&template) {
                // Under their own names, git, cargo and go would act on these in Tenon's repository.
                let path = path
                    .strip_suffix(".in")
                    .unwrap_or(path)
                    .replace("gitignore", ".gitignore");
                write(&folder.join(path), &text.replace(PLACEHOLDER, name))?;
            }
        }
        let build = match builtins.interpreter_of(&folder) {
            Ok(_) => "",
            Err(_) => "./build.sh && ",
        };
        tell(format!(
            "Wrote {}. There, run `{build}tenon plugin test`.",
            folder.display()
        ));
        Ok(())
    }

    /// Makes a core module into a component. What it imports of WASI preview 1 is adapted. A
    /// folder of sources is joined to its interpreter.
    pub fn pack(
        &self,
        builtins: &'static Builtins,
        invocation: &Invocation,
        module: &str,
        component: &str,
    ) -> Result<()> {
        let encoded = match Path::new(module).is_dir() {
            true => packed::pack(builtins, module.as_ref())?,
            false => self.component_of(module)?,
        };
        NamedFile::new(&invocation.root, &invocation.cwd.join(component))
            .write(&encoded)
            .on("write", component)
    }

    fn component_of(&self, module: &str) -> Result<Vec<u8>> {
        let mut bytes = fs::read(module).on("read", module)?;
        if bytes.starts_with(COMPONENT_HEADER) {
            let error = Diagnostic::input(format!("`{module}` is a component already"));
            return Err(error.hint("install it as it is"));
        }
        // Bindings that were generated name their world. Those written by hand do not.
        if !bytes.windows(14).any(|window| window == b"component-type") {
            self.embed_world(&mut bytes)?;
        }

        ComponentEncoder::default()
            .validate(true)
            .module(&bytes)
            .and_then(|encoder| encoder.adapter(ADAPTER_NAME, REACTOR_ADAPTER))
            .and_then(|mut encoder| encoder.encode())
            .map_err(|error| {
                Diagnostic::input(format!("cannot make `{module}` into a plugin: {error:#}"))
            })
    }

    fn embed_world(&self, module: &mut Vec<u8>) -> Result<()> {
        let mut sources = SourceMap::default();
        self.files_in("wit")
            .filter(|(path, _)| path.ends_with(".wit"))
            .for_each(|(path, text)| sources.push_str(path, text));
        let parsed = sources
            .parse()
            .map_err(|(_, error)| Diagnostic::bug(error))?;

        let mut resolve = Resolve::default();
        let contract = resolve.push_group(parsed).map_err(Diagnostic::bug)?;
        let world = resolve
            .select_world(&[contract], Some("plugin"))
            .map_err(Diagnostic::bug)?;
        embed_component_metadata(module, &resolve, world, StringEncoding::UTF8)
            .map_err(Diagnostic::bug)
    }
}

fn plugin_name(folder: &Path) -> Result<&str> {
    let name = folder.file_name().and_then(|it| it.to_str()).unwrap_or("");
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_".contains(c);
    if name.starts_with(|c: char| c.is_ascii_lowercase()) && name.chars().all(is_plain) {
        return Ok(name);
    }
    let error = Diagnostic::input(format!("the folder's name, `{name}`, cannot be a plugin's"));
    Err(error.hint("start with a lower-case letter, and use those, digits, `-` and `_`"))
}
