//! Stops a goal that would skip the work of a backend which Tenon lacks.

mod known;

use tenon_sdk::prelude::*;

options! {
    struct Missing in "GLOBAL" {
        /// Backends that Tenon lacks, and whose work the goals may leave out.
        allow_missing_backends: Vec<String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    // The interpreter of those plugins is told it, before any rule runs.
    let help = "The folders in which the repository's own Pants plugins are looked for.";
    backend.options(Missing::scope().option::<Vec<String>>("pythonpath", None, help, &[]))
}

struct Gaps {
    missing: Vec<String>,
    allowed: Vec<String>,
}

impl Gaps {
    /// `None` if there is nothing to stop a goal.
    async fn find() -> Result<Option<Self>> {
        let missing = effects::command().await?.missing_backends;
        if missing.is_empty() {
            return Ok(None);
        }
        let allowed = Missing::allow_missing_backends().await?;
        let is_accepted = missing.iter().all(|it| allowed.contains(it));
        Ok((!is_accepted).then_some(Self { missing, allowed }))
    }

    fn refused(&self) -> impl Iterator<Item = &String> {
        self.missing.iter().filter(|it| !self.allowed.contains(it))
    }

    /// Fails if the target is of a type that one of the refused backends may declare.
    fn check_type(&self, goal: &str, target: &Target) -> Result<()> {
        // Each type that is declared has its own name as a trait.
        if !target.traits.is_empty() {
            return Ok(());
        }
        let mut suspects = known::declaring(&target.type_name, &self.missing);
        suspects.retain(|it| !self.allowed.contains(it));
        if suspects.is_empty() {
            return Ok(());
        }
        let what = format!("{}, a `{}`", target.address, target.type_name);
        Err(refusal(goal, &[(suspects.join("` or `"), what)]).at_target(&target.address))
    }
}

/// Each backend comes with something that it would have worked on.
fn refusal(goal: &str, needs: &[(String, String)]) -> Error {
    let lines = needs
        .iter()
        .map(|(backend, what)| format!("\n  `{backend}`, for {what}"));
    let listed: String = lines.collect();
    Error::new(format!("`{goal}` needs backends that Tenon lacks:{listed}")).hint(
        "to leave their work out, list them in `[GLOBAL].allow_missing_backends` in tenon.toml",
    )
}

/// Fails if a missing backend would have worked on what is selected, or on what `roots` depend on.
pub async fn require_backends(goal: &str, roots: &[Address]) -> Result<()> {
    let Some(gaps) = Gaps::find().await? else {
        return Ok(());
    };
    let selected = targets::selected().expanded().targets().await?;
    for target in selected
        .iter()
        .filter(|it| known::takes_type(goal, &it.type_name))
    {
        gaps.check_type(goal, target)?;
    }

    let tools: Vec<_> = gaps
        .refused()
        .filter(|it| known::has_tool(it, goal))
        .collect();
    if !tools.is_empty() {
        let mut paths = files::selected().await?;
        paths.extend(selected.into_iter().flat_map(|it| it.sources));
        let need = |backend: &String| {
            let path = paths.iter().find(|path| known::takes_file(backend, path))?;
            Some((backend.clone(), path.clone()))
        };
        let needs: Vec<_> = tools.into_iter().filter_map(need).collect();
        if !needs.is_empty() {
            return Err(refusal(goal, &needs));
        }
    }
    require_dependencies(goal, roots).await
}

/// Fails if the targets depend on one that a missing backend would have built or generated from.
pub async fn require_dependencies(goal: &str, roots: &[Address]) -> Result<()> {
    let Some(gaps) = Gaps::find().await?.filter(|_| !roots.is_empty()) else {
        return Ok(());
    };
    let members = targets::with_closure(roots, Traversal::ALL).await?;
    members.iter().try_for_each(|it| gaps.check_type(goal, it))
}
