//! Keeps files of a build: `output_files` and `output_directories`.

use glob::{MatchOptions, Pattern};
use tenon_sdk::hooks::{Packaged, output_path};
use tenon_sdk::prelude::*;

use crate::flags::{self, Flag};
use crate::image::Docker;
use crate::outputs::Outputs;
use crate::recipe::Recipe;

/// Where the built stage is unpacked. In the sandbox's root, an input could pass for one of its files.
const STAGE_FOLDER: &str = ".tenon-stage";

/// What to keep of a build.
pub struct Capture {
    patterns: Vec<String>,
    /// Whether they are files of the built stage, rather than what the user's own output writes.
    pub is_of_stage: bool,
}

impl Capture {
    /// Also gives the flags the output that the files come from.
    pub fn arrange(
        image: &Target,
        recipe: &Recipe,
        options: &Docker,
        flags: &mut Vec<Flag>,
    ) -> Result<Option<Self>> {
        let patterns = patterns(image)?;
        if patterns.is_empty() {
            return Ok(None);
        }
        let is_of_stage = !flags::has(&recipe.extra_flags, "--output")
            && flags::values(flags, "--output").all(|output| output == "type=docker");
        let address = &image.address;
        if is_of_stage {
            if !options.use_buildx {
                let problem = format!("taking files out of {address} needs `[docker].use_buildx`");
                return Err(Error::new(problem).at_target(address));
            }
            flags.retain(|flag| flag.name != "--output");
            let output = format!("type=local,dest={STAGE_FOLDER}");
            flags.push(Flag::new("--output", &output));
        } else if Outputs::of(flags).paths().all(|path| path.starts_with('/')) {
            let error = Error::new(format!(
                "the `output` of {address} writes nothing that `output_files` or `output_directories` could keep"
            ));
            let hint = "without an `output`, they take files out of the built stage";
            return Err(error.at_field(address, "output").hint(hint));
        }
        Ok(Some(Self {
            patterns,
            is_of_stage,
        }))
    }

    fn folder(&self) -> &str {
        if self.is_of_stage { STAGE_FOLDER } else { "" }
    }

    /// The paths in the sandbox that hold all which can match.
    pub fn sandbox_paths(&self) -> Vec<String> {
        let roots = Vec::from_iter(self.patterns.iter().map(|pattern| {
            let is_plain = |path: &&str| !is_glob(path);
            files::ancestors(pattern).find(is_plain).unwrap_or_default()
        }));
        let is_inside =
            |root: &str, other: &str| root != other && files::relative(root, other).is_some();
        let outermost = roots
            .iter()
            .filter(|root| !roots.iter().any(|other| is_inside(root, other)));
        outermost
            .map(|root| files::join(self.folder(), root))
            .collect()
    }

    /// The files that match, at their places under `dist/`.
    pub async fn package(&self, image: &Target, sandbox: &Digest) -> Result<Packaged> {
        let mut leaves = trees::leaves(&trees::subtree(sandbox, self.folder()).await?).await?;
        let matchers = Vec::from_iter(self.patterns.iter().map(|pattern| matcher(pattern)));
        leaves.retain(|leaf| matchers.iter().any(|matches| matches(&leaf.path)));
        let declared = tenon_sdk::outputs::Outputs::of(image, "")?;
        declared.check(&trees::build(&leaves).await?).await?;

        let place = if self.is_of_stage {
            place_of_files(image)?
        } else {
            String::new()
        };
        let mut paths = Vec::from_iter(leaves.iter().map(|leaf| {
            let is_named =
                |path: &&str| !path.is_empty() && self.patterns.iter().any(|it| it == path);
            let outermost = files::ancestors(&leaf.path).filter(is_named).last();
            files::join(&place, outermost.unwrap_or(&leaf.path))
        }));
        paths.dedup();
        for leaf in &mut leaves {
            leaf.path = files::join(&place, &leaf.path);
        }
        Ok(Packaged::new(trees::build(&leaves).await?, paths))
    }
}

/// What an image asks to keep, from the root of its stage.
pub fn patterns(image: &Target) -> Result<Vec<String>> {
    let mut patterns = Vec::new();
    for field in ["output_files", "output_directories"] {
        for path in image.strings(field) {
            let inside = files::normalize(&path).filter(|_| !path.starts_with('/'));
            patterns.push(inside.ok_or_else(|| {
                let address = &image.address;
                Error::new(format!("the `{field}` of {address} cannot hold `{path}`"))
                    .at_field(address, field)
                    .hint("write it from the root of the built stage, with no `/` at its start")
            })?);
        }
    }
    Ok(patterns)
}

/// The folder under `dist/` for the files of an image's stage.
pub fn place_of_files(image: &Target) -> Result<String> {
    match image.string("output_path") {
        Some(_) => output_path(image, ""),
        None => Ok(image.directory.clone()),
    }
}

fn is_glob(path: &str) -> bool {
    path.contains(['*', '?', '['])
}

/// Says whether a path, or a folder above it, is the pattern or matches it.
fn matcher(pattern: &str) -> impl Fn(&str) -> bool {
    let glob = Pattern::new(pattern).ok().filter(|_| is_glob(pattern));
    let options = MatchOptions {
        require_literal_separator: true,
        ..MatchOptions::new()
    };
    move |path| {
        let matches = |path| {
            glob.as_ref()
                .is_some_and(|it| it.matches_with(path, options))
        };
        files::ancestors(path).any(|path| path == pattern || !path.is_empty() && matches(path))
    }
}
