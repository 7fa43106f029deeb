//! Turns the providers of a module into dependencies, or into a complaint.

use std::collections::BTreeMap;

use tenon_sdk::hooks::{Inference, source_root};
use tenon_sdk::prelude::*;

use super::known;
use super::modules::{Modules, missing_package};
use super::settings::{Ambiguity, Settings, Unowned};

const UNOWNED_HINT: &str = "add a target or a requirement that does, or a `module_mapping`; \
                            or mark the import `# pants: no-infer-dep`";

pub enum Owners {
    Known(Vec<Address>),
    /// The target has settled it in its `dependencies`.
    Settled,
    Ambiguous(Vec<Address>),
    None,
}

pub struct Chooser<'a> {
    pub request: &'a Inference,
    pub settings: &'a Settings,
    /// `None` accepts providers in any resolve.
    pub resolve: Option<&'a str>,
}

impl Chooser<'_> {
    pub async fn owners(&self, modules: &Modules, import: &str) -> Result<Owners> {
        let mut kinds = modules.providers(import, self.resolve).map(|found| {
            found
                .into_iter()
                .map(|it| it.address.clone())
                .collect::<Vec<_>>()
        });
        if self.settings.ambiguity_resolution == Ambiguity::BySourceRoot {
            for addresses in kinds.iter_mut().filter(|addresses| addresses.len() > 1) {
                *addresses = self.closest(addresses).await?;
            }
        }
        match kinds.concat() {
            all if kinds.iter().any(|addresses| addresses.len() > 1) => {
                self.disambiguate(&all).await
            }
            all if all.is_empty() => Ok(Owners::None),
            all => Ok(Owners::Known(all)),
        }
    }

    /// Those whose BUILD file shares most of its path with the importer's source root.
    async fn closest(&self, addresses: &[Address]) -> Result<Vec<Address>> {
        let (root, candidates) = try_join!(
            source_root(&self.request.target.directory),
            targets::get(addresses)
        )?;
        let root = root.unwrap_or_default();
        let shared = |target: &Target| {
            root.split('/')
                .zip(target.directory.split('/'))
                .take_while(|(a, b)| a == b && !a.is_empty())
                .count()
        };
        let most = candidates.iter().map(shared).max();
        Ok(candidates
            .iter()
            .filter(|target| Some(shared(target)) == most)
            .map(|target| target.address.clone())
            .collect())
    }

    /// Naming a candidate, or excluding all but one, settles the doubt. A generator stands for its targets.
    pub async fn disambiguate(&self, addresses: &[Address]) -> Result<Owners> {
        let candidates = targets::get(addresses).await?;
        let is_in = |list: &[Address], target: &Target| {
            list.contains(&target.address)
                || target
                    .generator
                    .as_ref()
                    .is_some_and(|it| list.contains(it))
        };
        if candidates
            .iter()
            .any(|target| is_in(&self.request.included, target))
        {
            return Ok(Owners::Settled);
        }
        let left: Vec<_> = candidates
            .into_iter()
            .filter(|target| !is_in(&self.request.excluded, target))
            .map(|target| target.address)
            .collect();
        Ok(match left.len() {
            0 => Owners::Settled,
            1 => Owners::Known(left),
            _ => Owners::Ambiguous(left),
        })
    }

    pub fn ambiguity(&self, name: &str, owners: &[Address]) -> Error {
        let package = name.split('.').next().unwrap_or(name);
        Error::new(format!(
            "{} uses `{name}`, which several targets own: {}",
            self.request.target.address,
            owners.join(", ")
        ))
        .caused_by(format!("{owners:?} own `{package}`"))
        .hint("add the right one to its `dependencies`, or exclude the others with `!`")
    }

    /// Whether it is a fault that nothing provides an import.
    pub fn needs_owner(&self, import: &str) -> bool {
        let is_ignored = |ignored: &String| {
            import
                .strip_prefix(ignored.as_str())
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        self.settings.unowned_dependency_behavior != Unowned::Ignore
            && !known::is_standard(import)
            && !self.settings.ignored_unowned_imports.iter().any(is_ignored)
    }

    /// Fails or warns, as the user wants, for imports that nothing provides. Each has its line, and
    /// `place` points at that.
    pub async fn complain(
        &self,
        modules: &Modules,
        imports: &[(&str, u32)],
        place: impl Fn(Error, u32) -> Error,
    ) -> Result<()> {
        let Some(first_line) = imports.iter().map(|(_, line)| *line).min() else {
            return Ok(());
        };
        let user = &self.request.target.address;
        if self.settings.unowned_dependency_behavior == Unowned::Error {
            let describe = |(import, line): &(&str, u32)| match line {
                0 => format!("\n  {import}{}", self.elsewhere(modules, import)),
                _ => format!(
                    "\n  {import} (line {line}){}",
                    self.elsewhere(modules, import)
                ),
            };
            let listed = String::from_iter(imports.iter().map(describe));
            let error = Error::new(format!(
                "no single target provides these modules, which {user} uses:{listed}"
            ));
            return Err(place(error, first_line).hint(UNOWNED_HINT));
        }

        let mut by_package = BTreeMap::<_, Vec<_>>::new();
        for (import, line) in imports {
            let package = missing_package(import).await?;
            by_package
                .entry(package)
                .or_default()
                .push((*import, *line));
        }
        for (package, imports) in by_package {
            let describe = |(import, _): &(&str, u32)| {
                format!("\n  {import}{}", self.elsewhere(modules, import))
            };
            let listed = String::from_iter(imports.iter().map(describe));
            let warning = Error::new(format!(
                "no single target provides these modules, which {user} uses:{listed}"
            ));
            let line = imports.iter().map(|(_, line)| *line).min();
            place(warning, line.unwrap_or(first_line))
                .caused_by(format!("nothing in {:?} owns `{package}`", self.resolve))
                .hint(UNOWNED_HINT)
                .warn()
                .await?;
        }
        Ok(())
    }

    /// Words for a target that provides an import in another resolve, if one does.
    fn elsewhere(&self, modules: &Modules, import: &str) -> String {
        let mut providers = modules.providers(import, None).concat().into_iter();
        providers
            .find(|it| self.resolve.is_some_and(|own| own != it.resolve))
            .map(|it| format!(", which {} has in the resolve `{}`", it.address, it.resolve))
            .unwrap_or_default()
    }
}
