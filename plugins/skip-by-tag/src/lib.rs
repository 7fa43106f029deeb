//! The tag `SCOPE.skip` has a tool or a test runner leave a target out, and `no-SCOPE.skip` has
//! it take the target whatever its field and option say. The scope is `GOAL.TOOL`, `TOOL` or `GOAL`.

use tenon_sdk::hooks::{Rank, Skip, SkipQuestion};
use tenon_sdk::prelude::*;

export_plugin!(plugin);

fn plugin() -> Plugin {
    let backend = Backend::new(
        "tenon.skip_by_tag",
        "Skips or forces a tool or a test by the tags `SCOPE.skip` and `no-SCOPE.skip`.",
    )
    .implement::<Skip, skip_by_tag>(&[], Rank::default());
    Plugin::new(
        "skip-by-tag",
        env!("CARGO_PKG_VERSION"),
        env!("CARGO_PKG_DESCRIPTION"),
    )
    .backend(backend)
}

#[rule]
async fn skip_by_tag(question: SkipQuestion) -> Result<Vec<Option<bool>>> {
    let SkipQuestion {
        goal,
        names,
        targets,
        ..
    } = question;
    let narrowest_first: Vec<_> = names
        .iter()
        .map(|name| format!("{goal}.{name}"))
        .chain(names.clone())
        .chain([goal.clone()])
        .collect();
    targets::get(&targets)
        .await?
        .iter()
        .map(|target| opinion(target, &narrowest_first))
        .collect()
}

fn opinion(target: &Target, scopes: &[String]) -> Result<Option<bool>> {
    let tags = target.strings("tags");
    if let Some(tag) = tags
        .iter()
        .find(|tag| tag.ends_with(".skip") && tags.contains(&format!("no-{tag}")))
    {
        let error = Error::new(format!(
            "{} has both the tags `{tag}` and `no-{tag}`",
            target.address
        ));
        return Err(error
            .at_field(&target.address, "tags")
            .hint("remove one of them"));
    }
    let verdict = |scope| {
        [
            (format!("{scope}.skip"), true),
            (format!("no-{scope}.skip"), false),
        ]
        .into_iter()
        .find(|(tag, _)| tags.contains(tag))
    };
    Ok(scopes.iter().find_map(verdict).map(|(_, skips)| skips))
}
