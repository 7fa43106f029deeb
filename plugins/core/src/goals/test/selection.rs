//! Which of the selected targets are tests, and which single tests the specs name in them.

use std::collections::BTreeMap;

use tenon_sdk::effects::Command;
use tenon_sdk::hooks::{FindTests, Test, TestSearch};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::Implementation;

/// The batches of a runner that finds its tests itself, or `None` if every target of its is one.
pub async fn found_by<'a>(
    runner: &Implementation<Test>,
    candidates: &[&'a Target],
    command: &Command,
) -> Result<Option<Vec<Vec<&'a Target>>>> {
    let finders = implementations::<FindTests>().await?;
    let Some(finder) = finders
        .iter()
        .find(|it| it.details.tool == runner.details.tool)
    else {
        return Ok(None);
    };
    if candidates.is_empty() {
        return Ok(None);
    }
    let mut search = TestSearch::default();
    search.targets = candidates.iter().map(|it| it.address.clone()).collect();
    search.specs.clone_from(&command.specs);
    search.args.clone_from(&command.passthrough);
    let by_address = BTreeMap::from_iter(candidates.iter().map(|it| (&it.address, *it)));
    let targets = |batch: &Vec<Address>| {
        Vec::from_iter(batch.iter().filter_map(|it| by_address.get(it).copied()))
    };
    Ok(Some(
        finder.call(&search).await?.iter().map(targets).collect(),
    ))
}

/// The specs of the form `FILE::NAME` for a target, unless another spec takes its whole file.
pub fn single_tests(target: &Target, command: &Command) -> Vec<String> {
    let Some(path) = target.sources.first() else {
        return Vec::new();
    };
    let mut singles = Vec::new();
    for spec in command.specs.iter().map(|it| it.trim_start_matches('/')) {
        match spec.split_once("::") {
            Some((folder, "")) if files::relative(path, folder).is_some() => return Vec::new(),
            Some((file, _)) if file == path => singles.push(spec.to_owned()),
            None if spec == path || spec.trim_end_matches(':') == files::parent(path) => {
                return Vec::new();
            }
            _ => {}
        }
    }
    singles
}
