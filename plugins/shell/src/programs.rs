//! Finds programs of the machine, and says how to start them.

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;
use tenon_sdk::process::{SANDBOX, Tool};

/// In a search path, it stands for the folders of the user's `PATH`.
pub const USERS_PATH: &str = "<PATH>";

options! {
    /// Shell scripts and commands.
    pub struct ShellSetup in "shell-setup" {
        /// The folders in which to find shells and the `tools` of commands. `<PATH>` is yours.
        executable_search_paths | "executable_search_path": Vec<String> = ["<PATH>"],
        /// Infer dependencies from `source`.
        dependency_inference: bool = true,
        /// Whether `tailor` adds `shell_sources`.
        tailor_sources | "tailor": bool = true,
        /// Whether `tailor` adds `shunit2_tests`.
        tailor_shunit2_tests: bool = true,
    }
}

options! {
    /// Programs of the machine.
    struct SystemBinaries in "system-binaries" {
        /// The folders in which to find `bash` and a `system_binary`. `<PATH>` is yours.
        system_binary_paths: Vec<String> = ["/usr/bin", "/bin", "/usr/local/bin", "/opt/homebrew/bin"],
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend.options(ShellSetup::scope())
}

/// Pants has these options with no backend.
pub fn backend() -> Backend {
    Backend::new(
        "tenon.system_binaries",
        "Says where the machine's programs are.",
    )
    .always_on()
    .options(SystemBinaries::scope())
}

/// Where programs are looked for, in the environment of one target.
#[derive(Clone, Serialize, Deserialize)]
pub struct SearchPaths {
    /// For `tools`, and the shells of tests.
    pub tools: Vec<String>,
    /// For `bash` and `system_binary`.
    pub system: Vec<String>,
}

impl SearchPaths {
    pub async fn of(environment: Option<&Target>) -> Result<Self> {
        let (tools, system) = try_join!(
            ShellSetup::executable_search_paths(),
            SystemBinaries::system_binary_paths()
        )?;
        let replaced = |field| environment.map_or(Ok(None), |it| it.field(field));
        Ok(Self {
            tools: replaced("shell_setup_executable_search_paths")?.unwrap_or(tools),
            system: replaced("system_binaries_system_binary_paths")?.unwrap_or(system),
        })
    }

    /// Some systems have none in the usual folders, so those of the tools come next.
    pub async fn bash(&self) -> Result<Tool> {
        for search_path in [&self.system, &self.tools] {
            if let Some(bash) = first("bash", &folders(search_path).await?).await? {
                return Ok(bash);
            }
        }
        let error = Error::environment(format!("there is no program `bash` in {:?}", self.system));
        Err(error.hint("install it, or add its folder to `[system-binaries].system_binary_paths`"))
    }

    pub async fn optional_tool(&self, name: &str) -> Result<Option<Tool>> {
        first(name, &folders(&self.tools).await?).await
    }

    pub async fn tool(&self, name: &str) -> Result<Tool> {
        self.optional_tool(name).await?.ok_or_else(|| {
            Error::environment(format!("there is no program `{name}` in {:?}", self.tools))
                .hint("install it, or add its folder to `[shell-setup].executable_search_paths`")
        })
    }
}

/// The absolute folders of a search path. A relative one starts at the build root.
pub async fn folders(search_path: &[String]) -> Result<Vec<String>> {
    let mut folders = Vec::new();
    for entry in search_path {
        if entry == USERS_PATH {
            let path = environment(&["PATH"]).await?.remove("PATH");
            let listed = path.iter().flat_map(|it| it.split(':'));
            folders.extend(listed.filter(|it| it.starts_with('/')).map(str::to_owned));
        } else if entry.starts_with('/') {
            folders.push(entry.clone());
        } else {
            let path = files::join(&system::build_root().await?, entry);
            folders.extend(files::normalize(&path).map(|it| format!("/{it}")));
        }
    }
    Ok(folders)
}

/// The first program of this name in the folders. An absolute path names just that program.
pub async fn first(name: &str, folders: &[String]) -> Result<Option<Tool>> {
    let found = match name.starts_with('/') {
        true => {
            system::programs(&[files::name(name).into()], &[files::parent(name).into()]).await?
        }
        false => system::programs(&[name.into()], folders).await?,
    };
    Ok(found.into_iter().next().flatten())
}

/// Whether a remote worker has the program somewhere else than this machine.
pub fn has_two_places(tool: &Tool) -> bool {
    tool.remote_path.as_ref().is_some_and(|it| *it != tool.path)
}

/// The words that start a program under its own path, by which many find their other files.
/// `link` is where the sandbox has it.
pub fn starting_words(tool: &Tool, link: &str) -> Vec<String> {
    if !has_two_places(tool) {
        return vec![tool.path.clone()];
    }
    let follow = r#"exec "$(command -p readlink "$0")" "$@""#;
    ["/bin/sh", "-c", follow, &files::join(SANDBOX, link)]
        .map(String::from)
        .into()
}
