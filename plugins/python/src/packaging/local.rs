//! Builds and installs the distributions that a test, a program or a binary depends on.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;
use tenon_sdk::python::{Closure, Interpreter, Packages, Virtualenv};

use super::distribution::build;
use crate::closure::closure_and_distributions;
use crate::runtime::{install_wheel, interpreter, virtualenv, with_installed};

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<installed_distribution>()
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Installed {
    /// The name of its wheel.
    pub wheel: String,
    /// With `lib` and `bin`.
    pub tree: Digest,
}

impl Installed {
    pub fn project(&self) -> &str {
        self.wheel.split('-').next().unwrap_or_default()
    }
}

/// Built by the interpreter that will import it, so that native code fits.
#[rule]
pub async fn installed_distribution(address: Address, python: Interpreter) -> Result<Installed> {
    let built = build(&address, &["wheel"], Some(python.clone())).await?;
    let wheel = trees::leaves(&built)
        .await?
        .into_iter()
        .find(|it| it.path.ends_with(".whl"));
    let wheel =
        wheel.ok_or_else(|| Error::environment(format!("the build of {address} made no wheel")))?;
    Ok(Installed {
        wheel: wheel.path.clone(),
        tree: install_wheel(&python, wheel).await?,
    })
}

/// All that some targets need in order to run.
pub struct Needs {
    /// Without the files that the distributions have.
    pub closure: Closure,
    pub python: Interpreter,
    pub distributions: Vec<Installed>,
    /// The paths that those have under `site-packages`.
    pub provided: BTreeSet<String>,
}

impl Needs {
    pub async fn of(roots: Vec<Address>) -> Result<Self> {
        let (closure, addresses) = closure_and_distributions(roots.clone()).await?;
        let mut needs = Self {
            python: interpreter(closure.constraints.clone()).await?,
            closure,
            distributions: Vec::new(),
            provided: BTreeSet::new(),
        };
        if !addresses.is_empty() {
            needs.install(&addresses).await?;
            needs.leave_out_provided(&roots).await?;
        }
        Ok(needs)
    }

    async fn install(&mut self, addresses: &[Address]) -> Result<()> {
        let (wheels, others): (Vec<_>, Vec<_>) = targets::get(addresses)
            .await?
            .into_iter()
            .partition(|it| it.flag("wheel"));
        for Target { address, .. } in others {
            let warning = Error::new(format!(
                "{address} builds no wheel, so its sources are used as they are"
            ));
            warning.at_field(&address, "wheel").warn().await?;
        }
        let builds = wheels
            .into_iter()
            .map(|it| installed_distribution(it.address, self.python.clone()));
        self.distributions = all(builds).await?;
        for installed in &self.distributions {
            let packages = trees::subtree(&installed.tree, &self.python.site_packages).await?;
            self.provided.extend(
                trees::leaves(&packages)
                    .await?
                    .into_iter()
                    .map(|it| it.path),
            );
        }
        Ok(())
    }

    /// A second copy of a module could be imported in place of the one that has its native code.
    async fn leave_out_provided(&mut self, roots: &[Address]) -> Result<()> {
        let own: BTreeSet<_> = targets::get(roots)
            .await?
            .into_iter()
            .flat_map(|it| it.sources)
            .collect();
        let is_provided = |path: &str| {
            let mut names = self
                .closure
                .source_roots
                .iter()
                .filter_map(|root| files::relative(path, root));
            names.any(|name| self.provided.contains(name))
        };
        let mut leaves = trees::leaves(&self.closure.sources).await?;
        leaves.retain(|leaf| own.contains(&leaf.path) || !is_provided(&leaf.path));
        self.closure.sources = trees::build(&leaves).await?;
        Ok(())
    }

    /// A virtualenv with the packages and the distributions.
    pub async fn virtualenv(&self, packages: Vec<Packages>) -> Result<Virtualenv> {
        let own = self
            .distributions
            .iter()
            .map(|it| it.tree.clone())
            .collect();
        with_installed(virtualenv(self.python.clone(), packages).await?, own).await
    }
}
