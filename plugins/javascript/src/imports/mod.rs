//! Finds what a file imports, with no package installed.

mod parse;
mod resolve;

use tenon_sdk::prelude::*;

pub use parse::Import;
use resolve::Resolver;

/// What one import leads to.
#[derive(Default)]
pub struct Found {
    /// Files of the repository. There are several if tools would choose differently.
    pub files: Vec<String>,
    /// The packages that it names. Any `files` are then in those.
    pub packages: Vec<String>,
}

/// Each import of a file, apart from Node's own modules.
pub async fn imports_of(path: &str) -> Result<Vec<(Import, Found)>> {
    let content = files::read(path).await?.unwrap_or_default();
    let source = match &content[..] {
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => files::text(path).await?.into(),
        bytes => String::from_utf8_lossy(bytes),
    };
    let imports = parse::imports(path, &source);
    if imports.is_empty() {
        return Ok(Vec::new());
    }
    let resolver = Resolver::for_file(path).await?;
    let mut found = Vec::new();
    for import in imports {
        found.extend(
            resolver
                .find(&import.specifier)
                .await?
                .map(|it| (import, it)),
        );
    }
    Ok(found)
}
