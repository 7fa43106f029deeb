//! The entry points that a test asks for, which it gets without their distribution being built.

use std::collections::BTreeMap;

use tenon_sdk::hooks::Inferred;
use tenon_sdk::prelude::*;

use super::choose::{Chooser, Owners};
use super::entry_points::{distribution_entry_points, entry_as_module, is_address};
use super::modules::Modules;
use crate::entry_point::EntryPoint;
use crate::target_types::DISTRIBUTION;

const FIELD: &str = "entry_point_dependencies";
const NAMESPACES: &str = "stevedore_namespaces";

pub fn stevedore() -> Backend {
    let help = "Groups of entry points. The test gets those of every `python_distribution`.";
    Backend::new(
        "pants.backend.experimental.python.framework.stevedore",
        "Gives tests the extensions that stevedore loads.",
    )
    .requires("pants.backend.python")
    .label_function(
        "stevedore_namespace",
        "Marks a group in the `entry_points` of a distribution as stevedore's.",
    )
    .add_field(
        &["python_test"],
        Field::strings(&format!("python.{NAMESPACES}"), help),
    )
}

struct Wanted {
    distribution: Target,
    group: String,
    name: String,
    entry: String,
}

async fn wanted_by(test: &Target) -> Result<Vec<Wanted>> {
    let named: BTreeMap<String, Vec<String>> = test.field(FIELD)?.unwrap_or_default();
    let mut requests = Vec::new();
    for (reference, patterns) in named {
        let address = targets::resolve(&[reference], &test.address).await;
        let address = address.map_err(|error| error.at_field(&test.address, FIELD))?;
        requests.push((targets::one(&address[0]).await?, patterns));
    }
    let namespaces = test.strings(NAMESPACES);
    if !namespaces.is_empty() {
        let all = targets::matching(["::"])
            .with_traits([DISTRIBUTION])
            .targets()
            .await?;
        requests.extend(all.into_iter().map(|it| (it, namespaces.clone())));
    }

    let mut wanted = Vec::new();
    for (distribution, patterns) in requests.iter().filter(|(it, _)| it.is(DISTRIBUTION)) {
        for (group, entries) in distribution_entry_points(distribution)? {
            for (name, entry) in entries {
                if ["*".into(), group.clone(), format!("{group}/{name}")]
                    .iter()
                    .any(|it| patterns.contains(it))
                {
                    wanted.push(Wanted {
                        distribution: distribution.clone(),
                        group: group.clone(),
                        name,
                        entry,
                    });
                }
            }
        }
    }
    Ok(wanted)
}

pub async fn infer(chooser: &Chooser<'_>, inferred: &mut Inferred) -> Result<()> {
    for Wanted {
        distribution,
        entry,
        ..
    } in wanted_by(&chooser.request.target).await?
    {
        if is_address(&entry) {
            inferred.add(
                targets::resolve(&[entry], &distribution.address)
                    .await?
                    .remove(0),
            );
            continue;
        }
        let module = EntryPoint::parse(&entry)?.module;
        let modules = Modules::concerning([module].into_iter()).await?;
        match chooser.owners(&modules, module).await? {
            Owners::Known(owners) => owners.into_iter().for_each(|owner| inferred.add(owner)),
            Owners::Ambiguous(owners) => {
                let warning = chooser.ambiguity(module, &owners);
                warning
                    .at_target(&chooser.request.target.address)
                    .warn()
                    .await?
            }
            Owners::Settled | Owners::None => {}
        }
    }
    Ok(())
}

/// Files that make `importlib.metadata` list the entry points, from a folder on `sys.path`.
pub async fn metadata_for(tests: &[Target], folder: &str) -> Result<Vec<Entry>> {
    let mut projects = BTreeMap::<_, BTreeMap<_, BTreeMap<_, _>>>::new();
    for wanted in all(tests.iter().map(wanted_by))
        .await?
        .into_iter()
        .flatten()
    {
        let Wanted {
            distribution,
            group,
            name,
            entry,
        } = wanted;
        let provides = distribution.value("provides").cloned().unwrap_or_default();
        let project = provides["kwargs"]["name"]
            .as_str()
            .unwrap_or(&distribution.name);
        let version = provides["kwargs"]["version"].as_str().unwrap_or("0");
        let entry = entry_as_module(&distribution, &name, entry).await?;
        let groups = projects
            .entry((project.to_owned(), version.to_owned()))
            .or_default();
        groups.entry(group).or_default().insert(name, entry);
    }

    let mut files = Vec::new();
    for ((project, version), groups) in projects {
        let mut listed = String::new();
        for (group, entries) in groups {
            listed += &format!("[{group}]\n");
            listed.extend(
                entries
                    .iter()
                    .map(|(name, entry)| format!("{name} = {entry}\n")),
            );
        }
        let place = format!("{folder}/{}.egg-info", project.replace(['-', '/'], "_"));
        let about = format!("Metadata-Version: 2.1\nName: {project}\nVersion: {version}\n");
        files.push(Entry::new_file(format!("{place}/PKG-INFO"), about).await?);
        files.push(Entry::new_file(format!("{place}/entry_points.txt"), listed).await?);
    }
    Ok(files)
}
