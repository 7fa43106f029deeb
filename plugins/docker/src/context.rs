//! Gathers what an image is built from.

use std::collections::BTreeSet;

use tenon_sdk::hooks::{FILE, Package, packages_of, sources_of};
use tenon_sdk::prelude::*;
use tenon_sdk::trees::Content;

use crate::dockerignore::{self, Ignores};
use crate::image::IMAGE;
use crate::recipe::Recipe;

/// The targets whose files go into a context. Code goes in as a package.
pub const KINDS_OF_FILE: [&str; 2] = [FILE, "shell.source"];

const IGNORE_FILE: &str = ".dockerignore";

/// The files that an image's dependencies give it.
pub struct Context {
    sources: Digest,
    packages: Digest,
    ignores: Option<Ignores>,
    /// The sources that the ignore file keeps out.
    hidden: Vec<String>,
    /// The images of the repository that must be built first.
    pub images: Vec<Address>,
}

/// What an image depends on, by what becomes of it.
struct Dependencies {
    plain: Vec<Target>,
    packaged: Vec<Target>,
    images: Vec<Address>,
}

impl Context {
    /// The ignore file was written for the checkout, so it does not apply to packages.
    pub async fn gather(image: &Target, recipe: &Recipe, is_podman: bool) -> Result<Self> {
        let dependencies = dependencies(image).await?;
        let (mut sources, packages) = try_join!(
            sources_of(&dependencies.plain, &KINDS_OF_FILE),
            packages_of(&dependencies.packaged)
        )?;
        let ignores = find_ignores(recipe, &sources, is_podman).await?;
        let mut hidden = Vec::new();
        if let Some(ignores) = &ignores {
            (sources, hidden) = without_ignored(&sources, &recipe.context_root, ignores).await?;
        }
        Ok(Self {
            sources,
            packages,
            ignores,
            hidden,
            images: dependencies.images,
        })
    }

    /// The input of the build. `from_images` has the files that other images have made.
    pub async fn tree(&self, recipe: &Recipe, from_images: &[Digest]) -> Result<Digest> {
        let root = Entry::tree(&recipe.context_root, trees::build(&[]).await?);
        let parts = [
            self.sources.clone(),
            self.packages.clone(),
            trees::build(&[root]).await?,
        ];
        let files = trees::merge(parts.into_iter().chain(from_images.iter().cloned())).await?;
        let files = trees::overlay([recipe.tree().await?, files]).await?;
        trees::overlay([self.for_the_engine(recipe, &files).await?, files]).await
    }

    /// What the engine needs to be told, since it reads ignore files too.
    async fn for_the_engine(&self, recipe: &Recipe, files: &Digest) -> Result<Digest> {
        let Some(ignores) = &self.ignores else {
            return trees::build(&[]).await;
        };
        let common = files::join(&recipe.context_root, IGNORE_FILE);
        if trees::entry(files, &common).await?.is_some() {
            // That one is a dependency, and must not win over a Dockerfile's own.
            let text = read_ignore_file(&ignores.path, files).await?;
            let own = text.filter(|_| ignores.path != common);
            return trees::of_texts(&Vec::from_iter(
                own.as_deref().map(|it| (&*ignores.path, it)),
            ))
            .await;
        }
        // The Dockerfile has to be in the sandbox, so only the engine can keep it out of the image.
        match files::relative(&recipe.path, &recipe.context_root) {
            Some(dockerfile) if ignores.hides(dockerfile) => {
                let is_hidden = |path: &&str| !path.is_empty() && ignores.hides(path);
                let mut outermost = dockerfile;
                for folder in files::ancestors(dockerfile).skip(1).take_while(is_hidden) {
                    let path = files::join(&recipe.context_root, folder);
                    let inside = trees::leaves(&trees::subtree(files, &path).await?).await?;
                    if inside.len() == 1 {
                        outermost = folder;
                    }
                }
                let text = format!("{IGNORE_FILE}\n{}\n", dockerignore::escape(outermost));
                trees::of_texts(&[(&common, &text)]).await
            }
            _ => trees::build(&[]).await,
        }
    }

    /// Adds to the error of a build why the context may lack a file.
    pub fn explain(&self, error: Error) -> Error {
        let hint = "an image's context has only the files and packages of its `dependencies`";
        let error = error.hint(hint);
        match (&self.ignores, self.hidden.first()) {
            (Some(ignores), Some(first)) => error.hint(format!(
                "`{}` keeps {} of those out, such as `{first}`",
                ignores.path,
                self.hidden.len()
            )),
            _ => error,
        }
    }
}

/// What a package depends on is inside that package, so the walk stops there.
async fn dependencies(image: &Target) -> Result<Dependencies> {
    let packagers = implementations::<Package>().await?;
    let allowed: BTreeSet<_> =
        targets::closure(std::slice::from_ref(&image.address), Traversal::USUAL)
            .await?
            .into_iter()
            .collect();
    let (mut seen, mut level) = (
        BTreeSet::from([image.address.clone()]),
        vec![image.address.clone()],
    );
    let (mut plain, mut packaged) = (Vec::new(), Vec::new());
    while !level.is_empty() {
        let mut next = targets::dependencies(&level, Traversal::USUAL)
            .await?
            .concat();
        next.retain(|address| allowed.contains(address) && seen.insert(address.clone()));
        let (packages, others): (Vec<_>, Vec<_>) = targets::get(&next)
            .await?
            .into_iter()
            .partition(|target| packagers.iter().any(|it| it.applies(target)));
        level = others.iter().map(|target| target.address.clone()).collect();
        plain.extend(others);
        packaged.extend(packages);
    }
    let (bases, packaged): (Vec<_>, Vec<_>) =
        packaged.into_iter().partition(|target| target.is(IMAGE));
    if bases.iter().any(|base| base.address == image.address)
        || allowed.contains(&image.address) && !bases.is_empty()
    {
        return Err(Error::new(format!(
            "{} depends on itself, through its base images",
            image.address
        ))
        .at_target(&image.address));
    }
    Ok(Dependencies {
        plain,
        packaged,
        images: bases.into_iter().map(|base| base.address).collect(),
    })
}

/// One that is named after the Dockerfile wins over that at the root of the context.
async fn find_ignores(
    recipe: &Recipe,
    sources: &Digest,
    is_podman: bool,
) -> Result<Option<Ignores>> {
    let names: &[&str] = if is_podman {
        &[".containerignore", IGNORE_FILE]
    } else {
        &[IGNORE_FILE]
    };
    let own = names.iter().map(|name| format!("{}{name}", recipe.path));
    let common = names
        .iter()
        .map(|name| files::join(&recipe.context_root, name));
    for path in own.chain(common) {
        if let Some(text) = read_ignore_file(&path, sources).await? {
            return Ignores::parse(&path, &text).map(Some);
        }
    }
    Ok(None)
}

/// It may be generated, or be a file that git ignores, which Docker reads all the same.
async fn read_ignore_file(path: &str, sources: &Digest) -> Result<Option<String>> {
    let bytes = match trees::entry(sources, path).await?.map(|it| it.content) {
        Some(Content::File { file, .. }) => Some(trees::read(&file).await?),
        _ => files::read(path).await?,
    };
    match bytes {
        Some(bytes) if bytes.contains(&0) => files::read_text(path).await,
        Some(bytes) => Ok(Some(String::from_utf8_lossy(&bytes).into_owned())),
        None => system::read_text(&files::join(&system::build_root().await?, path)).await,
    }
}

/// Also returns the paths that were left out. A folder stays when only its files are ignored.
async fn without_ignored(
    sources: &Digest,
    root: &str,
    ignores: &Ignores,
) -> Result<(Digest, Vec<String>)> {
    let is_hidden = |path: &str| files::relative(path, root).is_some_and(|it| ignores.hides(it));
    let (hidden, mut kept): (Vec<_>, Vec<_>) = trees::leaves(sources)
        .await?
        .into_iter()
        .partition(|entry| is_hidden(&entry.path));
    let folders = BTreeSet::from_iter(hidden.iter().map(|entry| files::parent(&entry.path)));
    let empty = trees::build(&[]).await?;
    for folder in folders {
        let shown = files::ancestors(folder).find(|folder| !is_hidden(folder));
        kept.extend(shown.map(|folder| Entry::tree(folder, empty.clone())));
    }
    let hidden = hidden.into_iter().map(|entry| entry.path).collect();
    Ok((trees::build(&kept).await?, hidden))
}
