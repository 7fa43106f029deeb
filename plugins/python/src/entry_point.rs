//! The names of modules, and what a program starts with.

use tenon_sdk::hooks::source_root;
use tenon_sdk::prelude::*;

/// The dotted name of the file at `path`, which is under the source root `root`.
pub fn module_name(root: &str, path: &str) -> String {
    let relative = files::relative(path, root).unwrap_or(path);
    let stem = relative
        .strip_suffix(".py")
        .or(relative.strip_suffix(".pyi"))
        .unwrap_or(relative);
    if files::name(stem) == "__init__" {
        files::parent(stem)
    } else {
        stem
    }
    .replace('/', ".")
}

pub async fn required_source_root(path: &str) -> Result<String> {
    let missing = || {
        Error::new(format!("`{path}` is under no source root"))
            .hint("add the directory at which its packages start to `[source].root_patterns`")
    };
    source_root(files::parent(path)).await?.ok_or_else(missing)
}

pub struct EntryPoint<'a> {
    /// A dotted name, or a file relative to the BUILD file.
    pub module: &'a str,
    pub function: Option<&'a str>,
    /// The field that has it.
    field: &'a str,
}

impl<'a> EntryPoint<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let (module, function) = text
            .split_once(':')
            .map_or((text.trim(), None), |(module, function)| {
                (module.trim(), Some(function.trim()))
            });
        if module.is_empty()
            || function.is_some_and(|function| function.is_empty() || function.contains(':'))
        {
            return Err(Error::new(format!("`{text}` is not an entry point"))
                .hint("write `module`, `module:function`, `file.py` or `file.py:function`"));
        }
        Ok(Self {
            module,
            function,
            field: "entry_point",
        })
    }

    pub fn of(target: &'a Target) -> Result<Option<Self>> {
        Self::in_field(target, "entry_point")
    }

    pub fn in_field(target: &'a Target, field: &'a str) -> Result<Option<Self>> {
        let text = target
            .string(field)
            .filter(|text| !matches!(*text, "<none>" | "<None>"));
        let parsed = text.map(Self::parse).transpose();
        let entry = parsed.map_err(|error| error.at_field(&target.address, field))?;
        Ok(entry.map(|it| Self { field, ..it }))
    }

    pub fn is_file(&self) -> bool {
        self.module.ends_with(".py")
    }

    /// The dotted name of its module.
    pub async fn module_for(&self, target: &Target) -> Result<String> {
        if !self.is_file() {
            return Ok(self.module.into());
        }
        let found = files::glob(&target.directory, &[self.module.into()]).await?;
        let [path] = &found[..] else {
            let error = Error::new(format!(
                "the entry point `{}` of {} matches {} files instead of one",
                self.module,
                target.address,
                found.len()
            ));
            return Err(error
                .at_field(&target.address, self.field)
                .hint("a file is written relative to the BUILD file"));
        };
        Ok(module_name(&required_source_root(path).await?, path))
    }
}
