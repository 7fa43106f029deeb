//! Finds the part of a lockfile that some requirements need, and what is wrong with it for them.

use std::collections::{BTreeMap, BTreeSet};

use pep508_rs::{ExtraName, MarkerEnvironment};
use tenon_sdk::prelude::*;
use tenon_sdk::python::Interpreter;

use super::contents::{Locked, Terms};
use super::{roots, versions_of};
use crate::requirements::Requirement;
use crate::requirements::marker::Marker;
use crate::runtime::constraints::Constraints;
use crate::runtime::install::declared_requirements;
use crate::runtime::interpreters::{markers, version};
use crate::runtime::package::{Package, Source};

/// pip-compile leaves these out of what it writes.
const INSTALLERS: [&str; 4] = ["distribute", "pip", "setuptools", "wheel"];

const MOST_CHOICES: usize = 64;

#[derive(Default)]
pub struct Subset {
    /// Sorted by name.
    pub packages: Vec<Package>,
    /// The projects of the repository itself that were met, which are never installed.
    pub first_party: BTreeSet<String>,
    /// Sentences about what the lockfile certainly lacks.
    pub missing: Vec<String>,
    /// Sentences about what does not fit, though the user may know better.
    pub doubts: Vec<String>,
    /// The projects whose version depends on a choice between conflicting extras or groups.
    pub contested: BTreeSet<String>,
    /// Whether a project was wanted at two versions, or could be had at two.
    is_torn: bool,
}

/// One way through a lockfile.
struct Walk<'a> {
    path: &'a str,
    terms: &'a Terms,
    /// `None` stands for any.
    interpreter: Option<(&'a Interpreter, &'a MarkerEnvironment)>,
    /// The sides of conflicts that are on.
    sides: Vec<ExtraName>,
}

/// A requirement, and the project that has it unless it is the user's own.
struct Need {
    requirement: Requirement,
    of: Option<String>,
}

/// Whether a marker tests one of the extras by which uv tells the sides of a conflict.
fn names_a_side(marker: &str) -> bool {
    let is_side = |text: &str| {
        let rest = ["extra-", "group-", "project-"]
            .iter()
            .find_map(|it| text.strip_prefix(it));
        rest.is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    };
    marker.split(['"', '\'']).any(is_side)
}

/// All that the requirements may need, on any platform.
pub async fn for_any_platform(path: &str, wanted: &[Requirement]) -> Result<Subset> {
    let walk = Walk {
        path,
        terms: &Terms::default(),
        interpreter: None,
        sides: Vec::new(),
    };
    walk.from(wanted).await
}

/// What an interpreter needs for the requirements or, with `None`, for the whole lockfile.
pub async fn for_interpreter(
    path: &str,
    terms: &Terms,
    wanted: Option<&[Requirement]>,
    interpreter: &Interpreter,
) -> Result<Subset> {
    let environment = markers(interpreter)?;
    let walk = |sides| Walk {
        path,
        terms,
        interpreter: Some((interpreter, &environment)),
        sides,
    };
    let plain = walk(Vec::new());
    plain.check_interpreter(interpreter)?;
    let Some(wanted) = wanted else {
        return plain.from(&roots(path).await?).await;
    };
    let subset = plain.from(wanted).await?;
    if subset.contested.is_empty() {
        return Ok(subset);
    }

    // The requirements do not say which side they are on, so all that suit them must agree.
    let mut suiting = Vec::<Subset>::new();
    for sides in choices(&terms.conflicts) {
        let found = walk(sides).from(wanted).await?;
        if !found.is_torn && suiting.iter().all(|it| it.packages != found.packages) {
            suiting.push(found);
        }
    }
    match suiting.pop() {
        Some(only) if suiting.is_empty() => Ok(only),
        _ => Err(conflict(path, &subset.contested)),
    }
}

pub fn conflict(path: &str, projects: &BTreeSet<String>) -> Error {
    let names = Vec::from_iter(projects.iter().map(|it| format!("`{it}`"))).join(", ");
    Error::new(format!(
        "`{path}` has extras or groups that conflict, and nothing chooses for {names}"
    ))
    .hint("depend on a requirement that allows only one of the locked versions")
}

/// Each way to take one side of every conflict, or none if there are too many.
fn choices(conflicts: &[Vec<String>]) -> Vec<Vec<ExtraName>> {
    let mut all = vec![Vec::new()];
    for set in conflicts {
        let sides: Vec<ExtraName> = set.iter().filter_map(|it| it.parse().ok()).collect();
        let with_each =
            |earlier: &Vec<ExtraName>| match sides.iter().filter(|it| earlier.contains(it)).count()
            {
                0 => sides
                    .iter()
                    .map(|side| [&earlier[..], std::slice::from_ref(side)].concat())
                    .collect(),
                1 => vec![earlier.clone()],
                _ => Vec::new(),
            };
        all = all.iter().flat_map(with_each).collect();
        if all.len() > MOST_CHOICES {
            return Vec::new();
        }
    }
    all
}

impl Walk<'_> {
    fn holds(&self, marker: &str) -> Result<bool> {
        let Some((_, environment)) = self.interpreter else {
            return Ok(true);
        };
        let parsed = Marker::parse(marker).map_err(|reason| {
            Error::new(format!("`{marker}` is not a marker: {reason}")).at(self.path, 0)
        })?;
        Ok(parsed.holds(Some(environment), &self.sides))
    }

    fn check_interpreter(&self, interpreter: &Interpreter) -> Result<()> {
        let (path, version) = (self.path, version(interpreter));
        if let Some(range) = &self.terms.pythons
            && !Constraints::parse(std::slice::from_ref(range))?.allow("CPython", &version)
        {
            let error = Error::new(format!(
                "the lockfile `{path}` is for Python {range}, not for {version}"
            ));
            return Err(error.hint("generate it again, or change the interpreter constraints"));
        }
        let fitting = self.terms.environments.iter().map(|it| self.holds(it));
        let fitting = fitting.collect::<Result<Vec<_>>>()?;
        if !fitting.is_empty() && !fitting.contains(&true) {
            let listed = self.terms.environments.join(" or ");
            return Err(Error::new(format!(
                "the lockfile `{path}` is only for machines with {listed}"
            )));
        }
        Ok(())
    }

    fn applies(&self, requirement: &Requirement, extras: &[ExtraName]) -> bool {
        match self.interpreter {
            Some((_, environment)) => {
                requirement.applies(Some(environment), &[extras, &self.sides].concat())
            }
            None => {
                requirement.marker().is_some_and(names_a_side) || requirement.applies(None, extras)
            }
        }
    }

    fn is_excluded(&self, project: &str) -> bool {
        let mut excluded = self
            .terms
            .excluded
            .iter()
            .filter_map(|it| Requirement::parse(it).ok());
        excluded.any(|it| it.project() == project)
    }

    async fn from(&self, wanted: &[Requirement]) -> Result<Subset> {
        let mut subset = Subset::default();
        let mut chosen = BTreeMap::new();
        let mut followed = BTreeSet::new();
        let mut level = self.needs_among(wanted.to_vec(), None, &[], &mut subset);
        while !level.is_empty() {
            let names: Vec<_> = level
                .iter()
                .map(|it| it.requirement.project().to_owned())
                .collect();
            let mut reached = Vec::new();
            for (need, versions) in level.iter().zip(versions_of(self.path, &names).await?) {
                for locked in self.choose(need, versions, &mut subset)? {
                    let Package { name, version, .. } = &locked.package;
                    let key = (
                        name.clone(),
                        self.interpreter.is_none().then(|| version.clone()),
                    );
                    let first = chosen.entry(key.clone()).or_insert(locked.clone());
                    subset.is_torn |= !need.requirement.allows(&first.package.version);
                    let extras = need.requirement.extras();
                    reached.extend(
                        followed
                            .insert((key, extras.to_vec()))
                            .then(|| (first.clone(), extras)),
                    );
                }
            }

            let declared = all(reached
                .iter()
                .map(|(locked, _)| self.requirements_of(locked)))
            .await?;
            let mut next = Vec::new();
            for ((locked, extras), requirements) in reached.iter().zip(declared) {
                next.extend(self.needs_among(
                    requirements,
                    Some(&locked.package.name),
                    extras,
                    &mut subset,
                ));
            }
            level = next;
        }
        for Locked { package, .. } in chosen.into_values() {
            match package.source {
                Source::FirstParty => drop(subset.first_party.insert(package.name)),
                _ => subset.packages.push(package),
            }
        }
        Ok(subset)
    }

    fn needs_among(
        &self,
        mut requirements: Vec<Requirement>,
        of: Option<&String>,
        extras: &[ExtraName],
        subset: &mut Subset,
    ) -> Vec<Need> {
        let contested = requirements
            .iter()
            .filter(|it| it.marker().is_some_and(names_a_side));
        subset
            .contested
            .extend(contested.map(|it| it.project().to_owned()));
        requirements.retain(|it| self.applies(it, extras) && !self.is_excluded(it.project()));
        let need = |requirement| Need {
            requirement,
            of: of.cloned(),
        };
        requirements.into_iter().map(need).collect()
    }

    /// The versions that apply here: the usual ones, or else those of an extra or a group.
    fn applicable(
        &self,
        need: &Need,
        versions: Vec<Locked>,
        subset: &mut Subset,
    ) -> Result<Vec<Locked>> {
        let (mut usual, mut on_request) = (Vec::new(), Vec::new());
        for locked in versions {
            if locked.marker.as_deref().is_some_and(names_a_side) {
                subset.contested.insert(locked.package.name.clone());
            }
            if locked
                .marker
                .as_ref()
                .map_or(Ok(true), |it| self.holds(it))?
            {
                usual.push(locked);
            } else if locked
                .marker_on_request
                .as_ref()
                .map_or(Ok(false), |it| self.holds(it))?
            {
                on_request.push(locked);
            }
        }
        let suiting = |all: &[Locked]| {
            all.iter()
                .filter(|it| need.requirement.allows(&it.package.version))
                .count()
        };
        let project = || need.requirement.project().to_owned();
        match (suiting(&usual), suiting(&on_request)) {
            (0, 2..) => return Err(conflict(self.path, &BTreeSet::from([project()]))),
            (0, _) => usual.append(&mut on_request),
            (2.., _) if !self.terms.conflicts.is_empty() => {
                subset.contested.insert(project());
                subset.is_torn = true;
            }
            _ => {}
        }
        Ok(usual)
    }

    fn choose(
        &self,
        need: &Need,
        versions: Vec<Locked>,
        subset: &mut Subset,
    ) -> Result<Vec<Locked>> {
        let requirement = &need.requirement;
        let text = &requirement.text;
        let mut versions = self.applicable(need, versions, subset)?;
        if self.interpreter.is_none() {
            return Ok(versions);
        }
        versions.sort_by_key(|it| !requirement.allows(&it.package.version));
        versions.truncate(1);
        match (versions.first(), &need.of) {
            (None, None) => subset.missing.push(format!("`{text}` is not in it")),
            (None, Some(project)) => {
                let problem = format!("`{text}`, which {project} needs, is not in it");
                if self.terms.is_complete {
                    subset.missing.push(problem);
                } else if !INSTALLERS.contains(&requirement.project()) {
                    subset.doubts.push(problem);
                }
            }
            (Some(best), None) => subset.doubts.extend(self.doubt_about(requirement, best)),
            // A lockfile may override the versions that a package asks for.
            (Some(_), Some(_)) => {}
        }
        Ok(versions)
    }

    /// Why a version does not do for one of the user's own requirements.
    fn doubt_about(&self, requirement: &Requirement, locked: &Locked) -> Option<String> {
        let (text, version) = (&requirement.text, &locked.package.version);
        let own = |texts: &[String]| {
            let parsed = texts.iter().filter_map(|it| Requirement::parse(it).ok());
            Vec::from_iter(parsed.filter(|it| it.project() == requirement.project()))
        };
        if !requirement.allows(version) && own(&self.terms.overrides).is_empty() {
            return Some(format!("`{text}` is required, but it has {version}"));
        }

        // A lockfile may hold only what the extras need that were asked for.
        let asked = self
            .terms
            .asked
            .as_ref()
            .filter(|_| !requirement.extras().is_empty())?;
        let asked = own(asked);
        let edges = locked
            .requires
            .iter()
            .flatten()
            .filter_map(|it| Requirement::parse_recorded(it).ok());
        let edges: Vec<_> = edges.collect();
        let is_locked = |extra: &&ExtraName| {
            let with = std::slice::from_ref(*extra);
            asked.iter().any(|it| it.extras().contains(extra))
                || edges
                    .iter()
                    .any(|it| it.applies(None, with) && !it.applies(None, &[]))
        };
        let extra = requirement.extras().iter().find(|it| !is_locked(it))?;
        Some(format!(
            "`{text}` is required, but it was made without the extra `{extra}`"
        ))
    }

    async fn requirements_of(&self, locked: &Locked) -> Result<Vec<Requirement>> {
        let texts = match (&locked.requires, self.interpreter) {
            (Some(known), _) => known.clone(),
            _ if locked.package.source == Source::FirstParty => Vec::new(),
            (None, Some((interpreter, _))) => {
                declared_requirements(interpreter, &locked.package).await?
            }
            (None, None) => return roots(self.path).await,
        };
        let parse = |text: &String| {
            Requirement::parse_recorded(text).map_err(|error| {
                error
                    .context(format!("in what {} needs", locked.package.name))
                    .at(self.path, 0)
            })
        };
        texts.iter().map(parse).collect()
    }
}
