//! The interfaces `tasks`, `rules`, `options` and `diagnostics`.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::{FutureExt, StreamExt};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{EnvVar, EnvVarsMatching, OptionValue};
use tenon_targets::registry;
use tracing::instrument::WithSubscriber;

use super::{Started, value};
use crate::bindings::tenon::plugin::tasks::Reply;
use crate::bindings::tenon::plugin::{diagnostics, options, rules, tasks};
use crate::caller::{Caller, Reach};
use crate::environment::Environment;
use crate::guest::Guest;
use crate::manifest::RuleKind;
use crate::rules::{RuleCall, TableCall, find_rule, qualify};

impl tasks::Host for Guest {
    async fn wait(&mut self) -> wasmtime::Result<Vec<(u32, Reply)>> {
        self.charge_time()?;
        let call = self.call()?;
        let mut finished = match call.caller.is_rehearsal {
            true => call.finish_in_rehearsal().await,
            false => Vec::new(),
        };
        while finished.is_empty() && !call.cancellers.is_empty() {
            finished.extend(call.tasks.next().await.and_then(Result::ok));
        }
        while let Some(next) = call.tasks.next().now_or_never().flatten() {
            finished.extend(next.ok());
        }
        for (task, _) in &finished {
            call.cancellers.remove(task);
        }
        self.resume();
        Ok(finished)
    }

    fn cancel(&mut self, task: u32) -> wasmtime::Result<()> {
        let call = self.call()?;
        call.withheld.remove(&task);
        if let Some(canceller) = call.cancellers.remove(&task) {
            canceller.abort();
        }
        Ok(())
    }
}

impl Caller {
    pub(crate) async fn rule_call(
        &self,
        environment: Option<Arc<Environment>>,
        rule: String,
        input: String,
    ) -> Result<(RuleCall, RuleKind)> {
        let rule = qualify(&self.cx(), self.name(), rule).await?;
        let (callee, kind) = find_rule(&self.cx(), &rule).await?;
        Ok((
            RuleCall {
                rule,
                input,
                limit: callee.grants.limit_for(&self.grants),
                environment,
            },
            kind,
        ))
    }

    async fn call(
        &self,
        environment: Option<Arc<Environment>>,
        rule: String,
        input: String,
    ) -> Result<Reply> {
        let (call, kind) = self.rule_call(environment, rule, input).await?;
        Ok(Reply::Value(match (kind, &self.reach) {
            // A task of its own, so that the callee keeps running while its caller computes.
            (RuleKind::Effect, Reach::Goal(_)) => {
                let mut tasks = tokio::task::JoinSet::new();
                let reach = self.reach.clone();
                tasks.spawn(async move { call.run(reach).await }.with_current_subscriber());
                tasks
                    .join_next()
                    .await
                    .expect("one task was spawned")
                    .map_err(Diagnostic::bug)??
            }
            _ => String::clone(&*self.cx().get(call).await?),
        }))
    }
}

impl rules::Host for Guest {
    fn call(&mut self, rule: String, input: String) -> Started {
        self.start(
            |caller| async move { caller.call(caller.environment.clone(), rule, input).await },
        )
    }

    fn call_in(&mut self, environment: String, rule: String, input: String) -> Started {
        self.start(|caller| async move {
            let mut environment: Option<Environment> = caller.parse(&environment)?;
            if let Some(runner) = environment.as_mut().and_then(|it| it.runner.as_mut()) {
                runner.rule = qualify(&caller.cx(), caller.name(), runner.rule.clone()).await?;
            }
            caller.call(environment.map(Arc::new), rule, input).await
        })
    }

    fn lookup(&mut self, rule: String, input: String, keys: Vec<String>) -> Started {
        self.start(|caller| async move {
            let (call, kind) = caller
                .rule_call(caller.environment.clone(), rule, input)
                .await?;
            if kind != RuleKind::Table {
                return Err(caller.misuse(&Diagnostic::bug(format!(
                    "the rule `{}` is not a table",
                    call.rule
                ))));
            }
            let entries = caller.cx().lookup(TableCall(call), &keys).await?;
            let entries: Vec<_> = entries
                .iter()
                .map(|entry| entry.as_deref().unwrap_or("null"))
                .collect();
            Ok(Reply::Value(format!("[{}]", entries.join(","))))
        })
    }

    fn implementations(&mut self, hook: String) -> Started {
        self.start(|caller| async move {
            value(
                &registry(&caller.cx())
                    .await?
                    .implementations
                    .get(&hook)
                    .unwrap_or(&Vec::new()),
            )
        })
    }
}

impl options::Host for Guest {
    fn get(&mut self, scope: String, names: Vec<String>) -> Started {
        self.start(|caller| async move {
            let cx = caller.cx();
            let mut values = BTreeMap::new();
            for name in names {
                caller.note_read(|| format!("option {scope}.{name}"));
                let key = (scope.clone(), name.clone());
                let value = match caller.lost_options.get(&key) {
                    Some(default) => default.clone().into(),
                    None => {
                        cx.get(OptionValue {
                            scope: key.0,
                            name: key.1,
                        })
                        .await?
                    }
                };
                values.insert(name, value);
            }
            value(&values)
        })
    }

    fn environment(&mut self, names: Vec<String>) -> Started {
        self.start(|caller| async move {
            let cx = caller.cx();
            for name in &names {
                caller.require(
                    &format!("env:{name}"),
                    &format!("read the environment variable {name}"),
                )?;
            }
            if let Some(reply) = caller.hand_over("variables", &names).await? {
                return Ok(reply);
            }
            let mut found = BTreeMap::new();
            for name in names {
                if name.contains(['*', '?', '[']) {
                    found.extend(BTreeMap::clone(&*cx.get(EnvVarsMatching(name)).await?));
                } else if let Some(value) = &*cx.get(EnvVar(name.clone())).await? {
                    found.insert(name, value.clone());
                }
            }
            value(&found)
        })
    }
}

impl diagnostics::Host for Guest {
    fn warn(&mut self, diagnostic: String) -> Started {
        self.start(|caller| async move {
            caller.cx().warn(caller.diagnostic(&diagnostic).await?);
            value(&())
        })
    }

    fn log(&mut self, level: String, message: String) -> wasmtime::Result<()> {
        if level == "panic" {
            self.last_panic = Some(message);
        } else if let Ok(call) = self.call() {
            if level == "read" {
                call.caller.note_read(|| format!("field {message}"));
            } else {
                call.caller.log(&level, &message);
            }
        }
        Ok(())
    }
}
