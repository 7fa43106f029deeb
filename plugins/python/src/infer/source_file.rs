//! The dependencies of a Python file.

use serde::{Deserialize, Serialize};
use tenon_sdk::hooks::{FILE, InferDependencies, Inference, Inferred, RESOURCE, source_root};
use tenon_sdk::prelude::*;
use tenon_sdk::python::SOURCE;

use super::choose::{Chooser, Owners};
use super::modules::Modules;
use super::parse::{Mention, Scan, scan};
use super::settings::{InitFiles, Settings, Unowned, infer_settings};

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<surroundings>()
        .implement::<InferDependencies, infer_for_file>(&[SOURCE], ())
}

/// A file that Python or pytest loads unasked, with the address and resolve of each owner.
type Implicit = (String, Vec<(Address, String)>);

/// What is the same for all files of a directory.
#[derive(Default, Serialize, Deserialize)]
struct Surroundings {
    source_root: Option<String>,
    inits: Vec<Implicit>,
    conftests: Vec<Implicit>,
}

#[rule]
async fn surroundings(directory: String) -> Result<Surroundings> {
    let mut found = if directory.is_empty() {
        Surroundings::default()
    } else {
        surroundings(files::parent(&directory).into()).await?
    };
    let candidates =
        ["__init__.py", "__init__.pyi", "conftest.py"].map(|name| files::join(&directory, name));
    let (root, present, (settings, resolves)) = try_join!(
        source_root(&directory),
        files::existing(candidates.into()),
        infer_settings()
    )?;
    found.source_root = root;
    for (path, owners) in present.iter().zip(targets::owners(&present).await?) {
        let (list, counts) = match settings.init_files {
            _ if path.ends_with("conftest.py") => (&mut found.conftests, settings.conftests),
            InitFiles::ContentOnly => (
                &mut found.inits,
                files::read(path)
                    .await?
                    .is_some_and(|bytes| !bytes.trim_ascii().is_empty()),
            ),
            mode => (&mut found.inits, mode == InitFiles::Always),
        };
        if counts {
            let owners = targets::get(&owners).await?;
            let code = owners
                .iter()
                .filter(|owner| owner.is(SOURCE))
                .map(|owner| Ok((owner.address.clone(), resolves.of(owner)?.to_owned())));
            list.push((path.clone(), code.collect::<Result<_>>()?));
        }
    }
    Ok(found)
}

#[rule]
async fn infer_for_file(request: Inference) -> Result<Inferred> {
    let (target, mut inferred) = (&request.target, Inferred::default());
    let Some(path) = target.sources.first() else {
        return Ok(inferred);
    };
    let directory = files::parent(path);
    let ((settings, resolves), around, bytes) = try_join!(
        infer_settings(),
        surroundings(directory.into()),
        files::read(path)
    )?;
    let resolve = resolves.of(target)?;

    let conftests = if target.is("python_test") {
        &around.conftests[..]
    } else {
        &[]
    };
    if let Some((conftest, _)) = conftests.iter().find(|(_, owners)| owners.is_empty()) {
        let error = Error::new(format!(
            "no target owns `{conftest}`, which {} needs",
            target.address
        ))
        .at(conftest, 0);
        return Err(error.hint(format!(
            "add `python_test_utils(name=\"test_utils\")` to `{}`",
            files::join(files::parent(conftest), "BUILD")
        )));
    }
    for (_, owners) in around
        .inits
        .iter()
        .chain(conftests)
        .filter(|(implicit, _)| implicit != path)
    {
        owners
            .iter()
            .filter(|(_, own)| own == resolve)
            .for_each(|(address, _)| inferred.add(address));
    }
    let chooser = Chooser {
        request: &request,
        settings: &settings,
        resolve: Some(resolve),
    };
    if target.is("python_test") {
        super::test_entry_points::infer(&chooser, &mut inferred).await?;
    }
    // With no imports to go by, a file needs all the others of its generator.
    if !settings.imports && target.generator.is_some() {
        let siblings = targets::declared_in(&target.directory).await?.into_iter();
        siblings
            .filter(|it| it.generator == target.generator && it.address != target.address)
            .for_each(|it| inferred.add(it.address));
    }
    if !settings.imports && !settings.assets {
        return Ok(inferred);
    }

    // Names of modules are ASCII in practice, so any encoding that extends it can be read as it is.
    let source = match bytes.as_deref().unwrap_or_default() {
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => files::text(path).await?.into(),
        bytes => {
            let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
            // The strict check is several times faster than the lossy one.
            str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Into::into)
        }
    };
    let package = around
        .source_root
        .as_ref()
        .and_then(|root| files::relative(directory, root))
        .unwrap_or(directory)
        .replace('/', ".");
    let mut found = scan(
        &source,
        &package,
        settings.string_imports || settings.assets,
    );
    if settings.imports {
        add_string_imports(&mut found, &settings);
        infer_imports(&chooser, path, &found, &mut inferred).await?;
    }
    if settings.assets {
        infer_assets(&chooser, path, &found, &mut inferred).await?;
    }
    Ok(inferred)
}

fn add_string_imports(found: &mut Scan, settings: &Settings) {
    let is_identifier = |part: &str| {
        part.starts_with(|c: char| !c.is_numeric())
            && part.chars().all(|c| c.is_alphanumeric() || c == '_')
    };
    let is_ignored = |text: &str| {
        settings
            .string_import_ignore
            .iter()
            .any(|pattern| glob::Pattern::new(pattern).is_ok_and(|pattern| pattern.matches(text)))
    };
    for (text, line) in found.strings.iter().filter(|_| settings.string_imports) {
        if text.matches('.').count() >= settings.string_imports_min_dots as usize
            && text.split('.').all(is_identifier)
            && !is_ignored(text)
        {
            found.imports.entry(text.clone()).or_insert(Mention {
                line: *line,
                is_weak: true,
            });
        }
    }
}

async fn infer_imports(
    chooser: &Chooser<'_>,
    path: &str,
    found: &Scan,
    inferred: &mut Inferred,
) -> Result<()> {
    let (modules, mut unowned) = (
        Modules::concerning(found.imports.keys().map(String::as_str)).await?,
        Vec::new(),
    );
    for (import, mention) in &found.imports {
        match chooser.owners(&modules, import).await? {
            Owners::Known(owners) => owners
                .into_iter()
                .for_each(|owner| inferred.add_from(owner, path, mention.line)),
            Owners::Settled => {}
            undecided => {
                let mut is_fault = !mention.is_weak && chooser.needs_owner(import);
                if let Owners::Ambiguous(owners) = undecided {
                    chooser
                        .ambiguity(import, &owners)
                        .at(path, mention.line)
                        .warn()
                        .await?;
                    // A second warning would say nothing new.
                    is_fault &= chooser.settings.unowned_dependency_behavior == Unowned::Error;
                }
                unowned.extend(is_fault.then_some((import.as_str(), mention.line)));
            }
        }
    }
    let place = |error: Error, line| error.at(path, line);
    chooser.complain(&modules, &unowned, place).await
}

async fn infer_assets(
    chooser: &Chooser<'_>,
    path: &str,
    found: &Scan,
    inferred: &mut Inferred,
) -> Result<()> {
    let is_path = |text: &&String| {
        let is_plain = !text.starts_with('/')
            && !text.contains(['\0', ':'])
            && !text.split('/').any(|part| part == "..")
            && text.len() < 1024;
        is_plain && text.matches('/').count() >= chooser.settings.assets_min_slashes as usize
    };
    for text in found.strings.keys().filter(is_path) {
        let Some(from_root) = files::normalize(text).filter(|path| !path.is_empty()) else {
            continue;
        };
        let owners =
            targets::owners(&[files::join(files::parent(path), &from_root), from_root]).await?;
        let mut addresses = Vec::new();
        for (owners, kind) in owners
            .iter()
            .zip([RESOURCE, FILE])
            .filter(|(owners, _)| !owners.is_empty())
        {
            addresses.extend(
                targets::get(owners)
                    .await?
                    .into_iter()
                    .filter(|owner| owner.is(kind))
                    .map(|owner| owner.address),
            );
        }
        let line = found.strings[text];
        match if addresses.len() > 1 {
            chooser.disambiguate(&addresses).await?
        } else {
            Owners::Known(addresses)
        } {
            Owners::Known(owners) => owners
                .into_iter()
                .for_each(|owner| inferred.add_from(owner, path, line)),
            Owners::Ambiguous(owners) => {
                chooser
                    .ambiguity(text, &owners)
                    .at(path, line)
                    .warn()
                    .await?
            }
            _ => {}
        }
    }
    Ok(())
}
