//! Where a rule's processes run, if that is not the default place.

use serde::{Deserialize, Serialize};
use serde_json::json;
use tenon_diagnostic::Result;

use crate::bindings::tenon::plugin::tasks::Reply;
use crate::caller::{Caller, Reach};

/// It is in the key of every rule that is called in it. `wit/plugin.wit` has its contract.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Environment {
    pub name: String,
    #[serde(default)]
    pub runner: Option<Runner>,
    #[serde(default)]
    pub worker_properties: Vec<(String, String)>,
}

/// A rule that stands for another machine.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Runner {
    pub rule: String,
    settings: String,
    pub os: String,
    pub arch: String,
}

impl Caller {
    pub(crate) fn runner(&self) -> Option<&Runner> {
        self.environment.as_ref()?.runner.as_ref()
    }

    /// The runner's reply to an errand, or `None` if there is no runner.
    pub(crate) async fn hand_over(
        &self,
        errand: &str,
        given: &impl Serialize,
    ) -> Result<Option<Reply>> {
        let Some(runner) = self.runner() else {
            return Ok(None);
        };
        let input = json!({"settings": runner.settings, "errand": {errand: given}});
        let (call, _) = self
            .rule_call(None, runner.rule.clone(), input.to_string())
            .await?;
        // It is no query of its own, since a process may hold secrets, which a key must not.
        let reply = call.run(Reach::Query(self.cx())).await?;
        Ok(Some(Reply::Value(reply)))
    }
}
