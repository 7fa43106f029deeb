//! The interface `effects`.

use std::sync::Arc;
use std::time::SystemTime;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_workspace::WriteRequest;

use super::{Started, value};
use crate::bindings::tenon::plugin::effects;
use crate::caller::{Caller, Reach};
use crate::guest::Guest;
use crate::manifest::RuleKind;
use crate::{AttachedProcess, Effects, SavedValues};

impl Caller {
    /// The saved values, if the rule is of a kind that may use them and the clock.
    fn stateful(&self) -> Result<&dyn SavedValues> {
        if self.kind != RuleKind::Volatile {
            self.effects()?;
        }
        Ok(&*self.facilities.saved_values)
    }

    fn effects(&self) -> Result<Arc<dyn Effects>> {
        match &self.reach {
            Reach::Goal(effects) => Ok(effects.clone()),
            Reach::Query(_) => Err(Diagnostic::bug(format!(
                "a pure rule of `{}` used `effects`, which only a goal may",
                self.name()
            ))),
        }
    }
}

impl effects::Host for Guest {
    fn command(&mut self) -> Started {
        self.start(|caller| async move { value(&caller.effects()?.command().await?) })
    }

    async fn print(&mut self, data: Vec<u8>) -> wasmtime::Result<()> {
        let effects = self.call()?.caller.effects()?;
        Ok(effects.print(data).await?)
    }

    fn report(&mut self, text: Vec<u8>) -> wasmtime::Result<()> {
        self.call()?.caller.effects()?.report(text);
        Ok(())
    }

    fn progress(&mut self, done: u32, total: u32) -> wasmtime::Result<()> {
        self.call()?.caller.effects()?.progress(done, total);
        Ok(())
    }

    fn now(&mut self) -> Started {
        self.start(|caller| async move {
            caller.stateful()?;
            value(
                &(SystemTime::UNIX_EPOCH
                    .elapsed()
                    .unwrap_or_default()
                    .as_millis() as u64),
            )
        })
    }

    fn load(&mut self, key: String) -> Started {
        self.start(|caller| async move { value(&caller.stateful()?.load(caller.name(), &key)?) })
    }

    fn save(&mut self, key: String, saved: String) -> Started {
        self.start(|caller| async move {
            if caller.is_rehearsal {
                return value(&());
            }
            value(
                &caller
                    .stateful()?
                    .save(caller.name(), &key, caller.parse(&saved)?)?,
            )
        })
    }

    fn claim(&mut self, key: String) -> Started {
        self.start(|caller| async move {
            if !caller.is_rehearsal {
                caller.stateful()?.claim(caller.name(), &key).await?;
            }
            value(&())
        })
    }

    fn release(&mut self, key: String) -> Started {
        self.start(|caller| async move {
            if !caller.is_rehearsal {
                caller.stateful()?.release(caller.name(), &key);
            }
            value(&())
        })
    }

    fn write(&mut self, request: String) -> Started {
        self.start(|caller| async move {
            caller.require("write", "write to the repository")?;
            let request = WriteRequest {
                confined: caller.grants.is_confined(),
                ..caller.parse(&request)?
            };
            value(&caller.blame(caller.effects()?.write(request).await)?)
        })
    }

    fn run_attached(&mut self, process: String) -> Started {
        self.start(|caller| async move {
            let mut attached: AttachedProcess = caller.parse(&process)?;
            caller.admit(&mut attached.process).await?;
            if attached.in_workspace {
                caller.require("write", "run a process in the repository")?;
            }
            if attached.whole_env {
                caller.require("env:*", "pass on the whole environment")?;
            }
            value(&caller.effects()?.run_attached(attached).await?)
        })
    }
}
