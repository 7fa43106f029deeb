//! Calls of BUILD functions whose result a plugin's rule gives.

use monty_types::MontyObject;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Context;

use super::values::from_json;
use crate::registry::COMPUTE;
use crate::target::strings;
use crate::{FunctionKind, Registry};

#[derive(Serialize)]
pub(super) struct Request<'a> {
    pub function: &'a str,
    pub args: Vec<Value>,
    pub kwargs: Map<String, Value>,
    pub directory: &'a str,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Computed {
    pub value: Value,
    pub calls: Vec<InnerCall>,
}

/// A call that the function makes as the BUILD file would, such as that of a target type.
#[derive(Deserialize)]
pub(super) struct InnerCall {
    pub function: String,
    #[serde(default)]
    pub args: Vec<Value>,
    #[serde(default)]
    kwargs: Map<String, Value>,
}

impl InnerCall {
    pub fn keywords(&self) -> Vec<(MontyObject, MontyObject)> {
        let pair =
            |(key, value): (&String, _)| (MontyObject::String(key.clone()), from_json(value));
        self.kwargs.iter().map(pair).collect()
    }
}

impl Request<'_> {
    pub async fn send(&self, cx: &Context, registry: &Registry) -> Result<Computed> {
        let name = self.function;
        let mut rules = registry.implementations.get(COMPUTE).into_iter().flatten();
        let rule = rules.rfind(|it| strings(&it.details["functions"]).any(|it| it == name));
        let rule = rule.ok_or_else(|| Diagnostic::bug(format!("no rule computes `{name}`")))?;
        let request = serde_json::to_string(self).map_err(Diagnostic::bug)?;
        // The error is shown at the call.
        let computed = rule
            .call::<Computed>(cx, request)
            .await
            .map_err(|mut error| {
                let raised = error
                    .location
                    .take()
                    .map(|place| format!("raised at {place}"));
                error.context.splice(..0, raised);
                error
            })?;

        // Such calls could go on for ever.
        let is_computed = |call: &&InnerCall| {
            let function = registry.functions.get(&call.function);
            function.is_some_and(|it| it.kind == FunctionKind::Computed)
        };
        match computed.calls.iter().find(is_computed) {
            Some(InnerCall { function, .. }) => Err(Diagnostic::bug(format!(
                "`{name}` cannot have the host call `{function}`, which is computed too"
            ))),
            None => Ok(computed),
        }
    }
}
