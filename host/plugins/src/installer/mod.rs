//! The subcommands that change and describe the plugins of a repository.
//!
//! Each needs only the plugin that it acts on. It looks at the others for clashes and requirements,
//! as far as they load without a download.

mod consent;
mod describe;
mod fetch;
mod install;
mod remove;
mod versions;

use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{Invocation, Options};
use tenon_runtime::Plugin;

use crate::downloads::Downloads;
use crate::http::sha256;
use crate::pin::meaning;
use crate::source::{Source, no_hash_for_folder};
use crate::{Asker, Builtins, Catalog, Effort, Pins, Plugins, tell, warn};
pub use consent::Choices;

/// Changes and describes the pins of one repository.
pub struct Installer<'a> {
    invocation: &'a Invocation,
    options: &'a Options,
    choices: Choices,
    catalog: Catalog,
    /// As they were when the command began.
    pins: Pins,
}

impl<'a> Installer<'a> {
    pub fn new(
        builtins: &'static Builtins,
        invocation: &'a Invocation,
        options: &'a Options,
        choices: Choices,
    ) -> Result<Self> {
        let mut capabilities = choices.granted.iter().chain(&choices.denied);
        capabilities.try_for_each(|it| meaning(it).map(drop))?;
        Ok(Self {
            invocation,
            options,
            choices,
            catalog: Catalog::new(builtins),
            pins: Pins::read(&invocation.root)?,
        })
    }

    fn asker(&self, effort: Effort) -> Asker<'a> {
        Asker {
            invocation: self.invocation,
            options: self.options,
            effort,
            announce: &|message| tell(message),
        }
    }

    /// Opens what is at a source now. A relative path starts from `base`.
    async fn open(&self, text: &str, base: &std::path::Path) -> Result<Arc<Plugin>> {
        let asker = self.asker(Effort::Download);
        if let Some(folder) = Source::parse(text, base)?.folder() {
            if self.choices.pin || self.choices.sha256.is_some() {
                return Err(no_hash_for_folder());
            }
            return self
                .catalog
                .open_folder(asker, folder, &mut Vec::new())
                .await;
        }

        let bytes = Source::mirrored(text, base, self.options)?
            .fetch(self.options, None)
            .await?;
        let found = sha256(&bytes);
        if let Some(expected) = self.choices.sha256.as_ref().filter(|it| **it != found) {
            return Err(Diagnostic::input(format!(
                "`{text}` has the SHA-256 {found}, not {expected}"
            )));
        }
        if Source::parse(text, base)?.is_remote()
            && let Err(error) = Downloads::of(self.invocation)?.keep(&bytes)
        {
            warn(&error.hint("each command will have to download it"));
        }
        self.catalog.open(asker, text, bytes).await.map(Arc::new)
    }

    /// All the plugins at hand but the installed one of this name.
    async fn others(&self, name: &str) -> Result<Plugins> {
        let mut pins = self.pins.all.clone();
        pins.retain(|pin| pin.name != name);
        self.catalog
            .load(self.asker(Effort::OnlyLocal), &pins)
            .await
    }
}

/// Shows all the failures of a command that went on after them, and fails if there were any.
fn conclude(mut failures: Vec<Diagnostic>) -> Result<()> {
    let last = failures.pop();
    failures.iter().for_each(crate::report_error);
    last.map_or(Ok(()), Err)
}
