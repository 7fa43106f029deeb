//! The interfaces `processes` and `system`.

use std::path::Path;

use serde_json::json;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_process::{
    BuildRoot, FindOnSystem, Process, ProcessResult, ReadFromSystem, SYSTEM_FOLDERS,
};
use tenon_store::{Entry, Store};
use tenon_targets::{IsRehearsal, registry};
use tenon_workspace::{FileState, Glob, paths, store};

use super::{Started, value};
use crate::bindings::tenon::plugin::{processes, system};
use crate::caller::Caller;
use crate::grants::Holder;
use crate::guest::Guest;

impl Caller {
    /// Checks a process against the grants, and has the kernel hold it to them.
    pub(super) async fn admit(&self, process: &mut Process) -> Result<()> {
        self.require("process", "run processes")?;
        if process.network {
            self.require("network", "run a process that uses the network")?;
        }
        if process.variables_folder.is_some() {
            self.require("env:*", "offer a process all the environment variables")?;
        }
        for name in &process.inherit_env {
            self.require(
                &format!("env:{name}"),
                &format!("pass on the environment variable {name}"),
            )?;
        }
        process
            .tools
            .values()
            .try_for_each(|tool| self.check_system_path(&tool.path))?;
        self.blame(process.check())?;
        process.confinement = self.grants.confinement();
        if process.confinement.is_some()
            && let Err(reason) = self.facilities.executor.can_confine().await
        {
            let is_trusted = |holder: &Holder| {
                let grants = self.facilities.grants.get(&holder.name);
                holder.is_own || grants.is_some_and(|it| !it.is_confined())
            };
            if self.grants.holders().all(is_trusted) {
                process.confinement = None;
                return Ok(());
            }
            let action =
                format!("run a process unconfined, and this system cannot confine it: {reason}");
            return Err(self
                .denial("unconfined", &action)
                .hint("confinement takes Linux 5.12 with user namespaces"));
        }
        Ok(())
    }

    async fn has_views(&self) -> Result<bool> {
        Ok(registry(&self.cx()).await?.has_views(self.name()))
    }

    /// Without the hook, `--changed-since` would miss what a process reads in its view.
    async fn require_views(&self) -> Result<()> {
        if self.has_views().await? || registry(&self.cx()).await?.serves_views(self.name()) {
            return Ok(());
        }
        let error = Diagnostic::bug(format!(
            "the plugin `{}` has not declared that it uses views",
            self.name()
        ));
        Err(error.hint("implement the hook `widen-changes`, with the details `{\"views\": true}`"))
    }

    fn may_look_at(&self, path: &str) -> bool {
        let place = Path::new(path);
        let settings = &self.facilities.executor.settings;
        let is_private =
            |folder: &std::path::PathBuf| folder.parent().is_some() && place.starts_with(folder);
        let is_public = SYSTEM_FOLDERS
            .iter()
            .any(|folder| place.starts_with(folder))
            && !path.split('/').any(|part| part == "..")
            && !settings.private_folders.iter().any(is_private);
        is_public && self.grants.allows("process") || self.grants.allows(&format!("path:{path}"))
    }

    /// In a rehearsal, a look at the machine that falls in the repository counts as a read of the
    /// files there, which may have changed.
    async fn note_look_at(&self, pattern: &str) -> Result<()> {
        let root = self.facilities.options.root.to_string_lossy();
        let Some(pattern) = paths::relative(pattern, &root) else {
            return Ok(());
        };
        let cx = self.cx();
        if *cx.get(IsRehearsal::ToTell).await?
            && let Ok(glob) = Glob::new("", pattern)
        {
            // At the base it would see the same machine, so an equal result would prove nothing.
            cx.mark_unrepeatable();
            let files = glob.expand(&cx).await?;
            cx.get_all(files.into_iter().map(FileState).collect())
                .await?;
        }
        Ok(())
    }

    /// Checks both the path and where its links lead.
    pub(super) fn check_system_file(&self, path: &Path) -> Result<()> {
        let real = path.canonicalize().ok();
        for path in [path].into_iter().chain(real.as_deref()) {
            let text = path.to_str();
            self.check_system_path(text.ok_or_else(|| Diagnostic::input("a path is not UTF-8"))?)?;
        }
        Ok(())
    }

    fn check_system_path(&self, path: &str) -> Result<()> {
        if self.may_look_at(path) {
            return Ok(());
        }
        let plain: Vec<_> = path
            .split('/')
            .take_while(|part| !part.contains(['*', '?', '[']))
            .collect();
        Err(self.denial(
            &format!("path:{}", plain.join("/")),
            &format!("look at `{path}`"),
        ))
    }
}

/// A success with an empty file for each output, so that a rehearsal gets as far as it can.
fn made_up_result(store: &Store, process: &Process) -> Result<ProcessResult> {
    let empty = store.put(&[])?;
    let file = Entry::File {
        digest: empty,
        executable: false,
    };
    let files = Vec::from_iter(process.outputs.iter().map(|path| (path, file.clone())));
    let output = store.tree(&files).unwrap_or_else(|_| store.empty_tree());
    Ok(ProcessResult::new(0, empty, empty, output))
}

impl processes::Host for Guest {
    fn run(&mut self, process: String) -> Started {
        self.start(|caller| async move {
            let mut process = caller.parse(&process)?;
            if *caller.cx().get(IsRehearsal::ToAct).await? {
                caller.cx().mark_unrepeatable();
                return value(&made_up_result(&*store(&caller.cx()).await?, &process)?);
            }
            caller.admit(&mut process).await?;
            if let Some(reply) = caller.hand_over("run", &*process).await? {
                return Ok(reply);
            }
            if !process.view.is_empty() {
                caller.require_views().await?;
            }
            if let Some(environment) = &caller.environment {
                (process.worker_properties).clone_from(&environment.worker_properties);
            }
            let result = caller
                .facilities
                .executor
                .execute(&caller.cx(), process)
                .await;
            value(&if caller.grants.is_confined() {
                caller.blame(result)
            } else {
                result
            }?)
        })
    }
}

impl system::Host for Guest {
    fn platform(&mut self) -> Started {
        self.start(|caller| async move {
            let runner = caller.runner();
            let remote = caller.facilities.executor.has_workers(&caller.cx()).await?
                && !caller.grants.is_confined()
                && runner.is_none();
            // Finding out takes a process, which only a plugin with views is worth.
            let observes = runner.is_none()
                && caller.has_views().await?
                && caller.facilities.executor.observes(&caller.cx()).await?;
            value(&json!({
                "os": runner.map_or(std::env::consts::OS, |it| &it.os),
                "arch": runner.map_or(std::env::consts::ARCH, |it| &it.arch),
                "environment": caller.environment.as_ref().map(|it| &it.name),
                "remote": remote,
                "observes": observes,
                "rehearsal": caller.cx().get(IsRehearsal::ToTell).await?,
            }))
        })
    }

    fn granted(&mut self, capabilities: Vec<String>) -> Started {
        self.start(|caller| async move {
            let holds = |capability: &String| match capability.strip_prefix("path:") {
                Some(path) => caller.may_look_at(path),
                None => caller.grants.allows(capability),
            };
            value(&capabilities.iter().map(holds).collect::<Vec<_>>())
        })
    }

    fn build_root(&mut self) -> Started {
        self.start(|caller| async move { value(&caller.cx().get(BuildRoot).await?) })
    }

    fn find(&mut self, patterns: Vec<String>) -> Started {
        self.start(|caller| async move {
            patterns
                .iter()
                .try_for_each(|pattern| caller.check_system_path(pattern))?;
            if let Some(reply) = caller.hand_over("find", &patterns).await? {
                return Ok(reply);
            }
            for pattern in &patterns {
                caller.note_look_at(pattern).await?;
            }
            let found = caller
                .cx()
                .get_all(patterns.into_iter().map(FindOnSystem).collect())
                .await?;
            // A link can lead anywhere.
            let lists = found.iter().map(|list| {
                let visible = list
                    .iter()
                    .filter(|it| caller.may_look_at(&it.path) && caller.may_look_at(&it.real_path));
                visible.collect::<Vec<_>>()
            });
            value(&lists.collect::<Vec<_>>())
        })
    }

    fn read_text(&mut self, path: String) -> Started {
        self.start(|caller| async move {
            caller.check_system_file(Path::new(&path))?;
            if let Some(reply) = caller.hand_over("read-text", &path).await? {
                return Ok(reply);
            }
            caller.note_look_at(&path).await?;
            value(&caller.cx().get(ReadFromSystem(path)).await?)
        })
    }
}
