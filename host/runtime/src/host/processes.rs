//! The interfaces `processes` and `system`.

use serde_json::json;
use tenon_diagnostic::Result;
use tenon_process::{BuildRoot, FindOnSystem, Process, ReadFromSystem, execute};

use super::{Caller, Started, value};
use crate::bindings::tenon::plugin::{processes, system};
use crate::grants::SYSTEM_FOLDERS;
use crate::instance::Guest;

impl Caller {
    pub(super) fn check_process(&self, process: &Process) -> Result<()> {
        self.require("process", "run processes")?;
        if process.network {
            self.require("network", "run a process that uses the network")?;
        }
        for name in &process.inherit_env {
            self.require(
                &format!("env:{name}"),
                &format!("pass on the environment variable {name}"),
            )?;
        }
        process.tools.values().try_for_each(|tool| self.check_system_path(&tool.path))
    }

    fn check_system_path(&self, path: &str) -> Result<()> {
        let system = crate::Grants::new(SYSTEM_FOLDERS.map(|folder| format!("path:{folder}")));
        let capability = format!("path:{path}");
        if self.grants.allows("process") && system.allows(&capability) {
            return Ok(());
        }
        self.require(&capability, &format!("look at `{path}`"))
    }
}

impl processes::Host for Guest {
    fn run(&mut self, process: String) -> Started {
        self.start(|caller| async move {
            let process = caller.parse(&process)?;
            caller.check_process(&process)?;
            value(&execute(&caller.cx(), process).await?)
        })
    }
}

impl system::Host for Guest {
    fn platform(&mut self) -> Started {
        self.start(|_| async {
            value(&json!({"os": std::env::consts::OS, "arch": std::env::consts::ARCH}))
        })
    }

    fn granted(&mut self, capabilities: Vec<String>) -> Started {
        self.start(|caller| async move {
            let holds = |capability: &String| match capability.strip_prefix("path:") {
                Some(path) => caller.check_system_path(path).is_ok(),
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
            patterns.iter().try_for_each(|pattern| caller.check_system_path(pattern))?;
            value(&caller.cx().get_all(patterns.into_iter().map(FindOnSystem).collect()).await?)
        })
    }

    fn read_text(&mut self, path: String) -> Started {
        self.start(|caller| async move {
            caller.check_system_path(&path)?;
            value(&caller.cx().get(ReadFromSystem(path)).await?)
        })
    }
}
