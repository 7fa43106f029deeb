//! Puts a header, such as a notice of copyright, at the top of files.

use std::collections::BTreeMap;

use serde_json::{Map, Value};
use tenon_sdk::hooks::{Fmt, ToolInfo, ToolOutput, ToolRequest};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::trees::Content;

use crate::shared::matching;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

pub fn backend() -> Backend {
    let help = "Puts a header at the top of files.";
    let templates = "The header for each set of globs, which are joined by `:`. The first set that matches counts. `$year` is this year in a new header, and any year in one that is there.";
    let scope = tenon_sdk::options::Scope::new("preamble", help)
        .option::<bool>("skip", Some(false.into()), "Do not run it.", &[])
        .option::<BTreeMap<String, String>>("template_by_globs", None, templates, &[]);
    let mut info = ToolInfo::new("preamble", "preamble");
    info.files = vec!["*".into()];
    info.chooser = Some("file-tools.files_for_preamble".into());
    Backend::new("pants.backend.tools.preamble", help)
        .options(scope)
        .rule::<files_for_preamble>()
        .implement::<Fmt, add_preambles>(&[], info)
}

async fn templates_of(paths: &[String]) -> Result<BTreeMap<String, Template>> {
    let mut templates = BTreeMap::new();
    for (globs, text) in get::<Map<String, Value>>("preamble", "template_by_globs").await? {
        let invalid = || {
            Error::new(format!("the header for `{globs}` is not a string"))
                .at_option("preamble.template_by_globs")
        };
        let template = Template::parse(text.as_str().ok_or_else(invalid)?);
        let globs = Vec::from_iter(globs.split(':').map(str::to_owned));
        for path in matching(paths.into(), &globs).await? {
            templates.entry(path).or_insert_with(|| template.clone());
        }
    }
    Ok(templates)
}

#[rule]
async fn files_for_preamble(paths: Vec<String>) -> Result<Vec<String>> {
    Ok(templates_of(&paths).await?.into_keys().collect())
}

#[rule]
async fn add_preambles(request: ToolRequest) -> Result<ToolOutput> {
    let (templates, leaves) =
        try_join!(templates_of(&request.files), trees::leaves(&request.tree))?;
    let leaves = all(leaves.into_iter().map(async |mut leaf| {
        if let (Some(template), Content::File { file, .. }) =
            (templates.get(&leaf.path), &mut leaf.content)
        {
            let content = trees::read(file).await?;
            if content.contains(&0) {
                let error = Error::new(format!(
                    "`{}` cannot have a header, since it is not plain text",
                    leaf.path
                ));
                return Err(error.hint("leave it out with a `!` in `[preamble].template_by_globs`"));
            }
            if !template.heads(&content) {
                *file = trees::put(template.added_to(&content, &this_year().await?)).await?;
            }
        }
        Ok(leaf)
    }));
    let mut output = ToolOutput::default();
    output.files = Some(trees::build(&leaves.await?).await?);
    Ok(output)
}

/// A pure rule has no clock. One that runs this process runs again in the next command.
async fn this_year() -> Result<String> {
    let mut date = Process::new("Read the year", ["date", "+%Y"]).cache(CachePolicy::Never);
    (date.inherit_env, date.local) = (vec!["PATH".into(), "TZ".into()], true);
    Ok(trees::read_text(&date.succeed().await?.stdout)
        .await?
        .trim()
        .into())
}

/// The text of a header before, between and after its years.
#[derive(Clone)]
struct Template(Vec<String>);

impl Template {
    fn parse(mut text: &str) -> Self {
        let (mut parts, mut part) = (Vec::new(), String::new());
        let ends_word =
            |rest: &&str| !rest.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_');
        while let Some((before, after)) = text.split_once('$') {
            part += before;
            text = match (after.strip_prefix("{year}"))
                .or(after.strip_prefix("year").filter(ends_word))
            {
                Some(rest) => {
                    parts.push(std::mem::take(&mut part));
                    rest
                }
                None => {
                    part.push('$');
                    after.strip_prefix('$').unwrap_or(after)
                }
            };
        }
        parts.push(part + text);
        Self(parts)
    }

    /// Where the header belongs: after a byte-order mark, and after a shebang unless it has one.
    fn start_in(&self, content: &[u8]) -> usize {
        let body = content.strip_prefix(BYTE_ORDER_MARK).unwrap_or(content);
        let skips_shebang = body.starts_with(b"#!") && !self.0[0].starts_with("#!");
        let first_line = body
            .split_inclusive(|it| *it == b'\n')
            .next()
            .filter(|_| skips_shebang);
        content.len() - body.len() + first_line.map_or(0, <[u8]>::len)
    }

    /// Its parts, with the file's own line ends.
    fn parts_for(&self, content: &[u8]) -> Vec<String> {
        let first_line = content.split_inclusive(|it| *it == b'\n').next();
        let has_returns = first_line.is_some_and(|it| it.ends_with(b"\r\n"));
        let adapt = |it: &String| match has_returns {
            true => it.replace("\r\n", "\n").replace('\n', "\r\n"),
            false => it.clone(),
        };
        self.0.iter().map(adapt).collect()
    }

    fn heads(&self, content: &[u8]) -> bool {
        let follows = |parts: &[String]| {
            let mut rest = content[self.start_in(content)..].strip_prefix(parts[0].as_bytes())?;
            for part in &parts[1..] {
                let (_, after) = rest
                    .split_at_checked(4)
                    .filter(|it| it.0.iter().all(u8::is_ascii_digit))?;
                rest = after.strip_prefix(part.as_bytes())?;
            }
            Some(())
        };
        follows(&self.0)
            .or_else(|| follows(&self.parts_for(content)))
            .is_some()
    }

    fn added_to(&self, content: &[u8], year: &str) -> Vec<u8> {
        let (before, after) = content.split_at(self.start_in(content));
        let is_unfinished =
            !before.is_empty() && before != BYTE_ORDER_MARK && !before.ends_with(b"\n");
        let header = self.parts_for(content).join(year);
        [
            before,
            &b"\n"[..usize::from(is_unfinished)],
            header.as_bytes(),
            after,
        ]
        .concat()
    }
}

#[cfg(test)]
mod tests {
    use super::Template;

    fn formatted(template: &str, content: &str) -> String {
        let template = Template::parse(template);
        if template.heads(content.as_bytes()) {
            return content.into();
        }
        let headed = template.added_to(content.as_bytes(), "2030");
        assert!(template.heads(&headed));
        String::from_utf8(headed).unwrap()
    }

    #[test]
    fn only_the_year_is_filled_in() {
        assert_eq!(
            formatted("$year ${year}s $years $$year $\n", "a"),
            "2030 2030s $years $year $\na"
        );
    }

    #[test]
    fn a_header_of_any_year_stays() {
        assert_eq!(formatted("# $year\n", "# 1999\na"), "# 1999\na");
        assert_eq!(formatted("# $year\n", "# 99\na"), "# 2030\n# 99\na");
    }

    #[test]
    fn a_shebang_a_mark_and_the_line_ends_are_kept() {
        assert_eq!(formatted("# h\n", "#!/bin/sh"), "#!/bin/sh\n# h\n");
        assert_eq!(
            formatted("#!/bin/sh\n# h\n", "#!/bin/sh\n# h\n"),
            "#!/bin/sh\n# h\n"
        );
        assert_eq!(formatted("# h\n", "\u{feff}a\r\n"), "\u{feff}# h\r\na\r\n");
    }
}
