//! Decides which targets a tool or a test runner leaves out.

use tenon_sdk::hooks::{Skip, SkipQuestion};
use tenon_sdk::prelude::*;

pub struct Skipper<'a> {
    pub goal: &'a str,
    pub name: &'a str,
    pub scope: &'a str,
    pub fields: &'a [String],
}

impl Skipper<'_> {
    /// Whether the tool's option switches it off. A tool need not have that option.
    pub async fn is_switched_off(&self) -> bool {
        tenon_sdk::options::get(self.scope, "skip")
            .await
            .unwrap_or(false)
    }

    /// Whether each target is skipped.
    pub async fn verdicts(&self, targets: &[&Target]) -> Result<Vec<bool>> {
        let is_off = self.is_switched_off().await;
        let by_field = |target: &Target| self.fields.iter().any(|field| target.flag(field));
        let mut verdicts: Vec<_> = targets
            .iter()
            .map(|target| is_off || by_field(target))
            .collect();
        let mut judges = implementations::<Skip>().await?;
        judges.sort_by_key(|judge| judge.details.rank);
        for judge in judges {
            let own: Vec<_> = (0..targets.len())
                .filter(|index| judge.applies(targets[*index]))
                .collect();
            if own.is_empty() {
                continue;
            }
            let mut question = SkipQuestion::default();
            question.goal = self.goal.into();
            question.names = vec![self.name.into(), self.scope.into()];
            question.names.dedup();
            question.targets = own
                .iter()
                .map(|index| targets[*index].address.clone())
                .collect();
            for (index, opinion) in own.into_iter().zip(judge.call(&question).await?) {
                verdicts[index] = opinion.unwrap_or(verdicts[index]);
            }
        }
        Ok(verdicts)
    }

    pub async fn kept<'t>(&self, targets: Vec<&'t Target>) -> Result<Vec<&'t Target>> {
        let verdicts = self.verdicts(&targets).await?;
        Ok(targets
            .into_iter()
            .zip(verdicts)
            .filter(|(_, skipped)| !skipped)
            .map(|(target, _)| target)
            .collect())
    }
}
