//! `peek --include-dep-rules` and `may-depend`.

use serde_json::{Value, json};
use tenon_sdk::hooks::{Peek, PeekRequest};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::targets::{Edge, Fields};

use crate::judged_edges;
use crate::rules::Action;
use crate::verdict::Judge;

choices!(
    enum Format {
        Text = "text",
        Json = "json",
    }
);

options! {
    struct MayDepend in "may-depend" {
        /// The target that would be depended on.
        on: Option<String>,
        /// `json` gives every target's verdict, with the rule that decided.
        format: Format = "text",
    }
}

pub fn declare(backend: Backend) -> Backend {
    let goal = Goal::new(
        "may-depend",
        "List those of the selected targets that the rules would let depend on another.",
    );
    backend
        .options(MayDepend::scope())
        .implement::<Peek, peek_rules>(&[], ())
        .goal::<may_depend>(goal.with_output_file())
}

#[rule]
async fn peek_rules(request: PeekRequest) -> Result<Vec<Fields>> {
    if !get("peek", "include_dep_rules").await? {
        return Ok(Vec::new());
    }
    let (judge, edges) = judged_edges(&request.targets).await?;
    let describe = |(address, edges): (&Address, &Vec<Edge>)| {
        let listed = |side| {
            json!(judge.set_for(address, side).map(|set| {
                set.rules
                    .iter()
                    .map(ToString::to_string)
                    .collect::<Vec<_>>()
            }))
        };
        let applicable = edges.iter().map(|edge| {
            let verdict = judge.verdict(address, &edge.address);
            json!({
                "action": verdict.action(), "rule_description": verdict.description(),
                "origin_address": address, "origin_type": verdict.from.type_name,
                "dependency_address": edge.address, "dependency_type": verdict.to.type_name,
            })
        });
        let keys = [
            ("_dependencies_rules", listed(0)),
            ("_dependents_rules", listed(1)),
            ("_applicable_dep_rules", applicable.collect::<Value>()),
        ];
        Fields::from(keys.map(|(key, value)| (key.to_owned(), value)))
    };
    Ok(request.targets.iter().zip(&edges).map(describe).collect())
}

#[rule(effect)]
async fn may_depend() -> Result<i32> {
    let (options, mut selected) =
        try_join!(MayDepend::read(), targets::selected().expanded().targets())?;
    let spec = options.on.ok_or_else(|| {
        Error::new("`may-depend` needs `--on`").hint("write `tenon may-depend --on=TARGET SPECS`")
    })?;
    let named = targets::matching([&spec])
        .targets()
        .await
        .map_err(|error| error.at_option("may-depend.on"))?;
    let [to] = &named[..] else {
        return Err(Error::new(format!(
            "`--on` takes one target, but `{spec}` names {}",
            named.len()
        ))
        .at_option("may-depend.on"));
    };
    selected.retain(|target| target.address != to.address);
    let judge = Judge::of(selected.iter().chain([to])).await?;
    let verdicts = selected
        .iter()
        .map(|from| judge.verdict(&from.address, &to.address));
    if options.format == Format::Text {
        effects::print(
            verdicts
                .filter(|it| it.action() != Action::Deny)
                .map(|it| format!("{}\n", it.from.address))
                .collect::<String>(),
        );
        return Ok(0);
    }
    let described = all(verdicts.map(async |verdict| {
        let side = verdict.deciding_side();
        Ok(json!({
            "address": verdict.from.address,
            "action": verdict.action(),
            "rule": side.rule.map(ToString::to_string),
            "declared_in": side.place().await?,
        }))
    }));
    effects::print(format!("{:#}\n", json!(described.await?)));
    Ok(0)
}
