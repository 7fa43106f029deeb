//! `plugin fetch`, `prune` and `push`, which move components and change no pin.

use std::fs;
use std::path::Path;

use tenon_diagnostic::{Diagnostic, IoContext, Result};

use super::{Installer, conclude};
use crate::catalog::verified_bytes;
use crate::downloads::{Downloads, components_in, copy_into};
use crate::http::sha256;
use crate::oci::Registry;
use crate::pin::Pin;
use crate::source::Source;
use crate::{Effort, harmless, tell};

impl Installer<'_> {
    /// Succeeds only if the next command needs no network for its plugins. They are taken `from` a
    /// folder as far as that has them, and copied `to` one.
    pub async fn fetch(&self, from: Option<&str>, to: Option<&str>) -> Result<()> {
        let cwd = &self.invocation.cwd;
        if let Some(folder) = from {
            self.seed(&cwd.join(folder))?;
        }
        let mut failures = Vec::new();
        let mut kept = Vec::new();
        for pin in &self.pins.all {
            match self.keep(pin, to.map(|it| cwd.join(it)).as_deref()).await {
                Ok(()) => kept.push(pin.clone()),
                Err(error) => failures.push(pin.blame(error)),
            }
        }

        let asker = self.asker(Effort::OnlyLocal);
        let mut plugins = self.catalog.load(asker, &kept).await?;
        self.catalog
            .add_own(asker, &self.pins, &mut plugins)
            .await?;
        failures.extend(plugins.failures);
        for (plugin, _) in &plugins.all {
            let announce = |message: &str| tell(format!("{}: {message}", plugin.manifest.name));
            failures.extend(plugin.prepare(announce).await.err());
        }
        conclude(failures)?;
        tell(format!("All {} plugins are ready.", plugins.all.len()));
        Ok(())
    }

    fn seed(&self, folder: &Path) -> Result<()> {
        for path in components_in(folder)? {
            let bytes = fs::read(&path).on("read", &path)?;
            let hash = Some(sha256(&bytes));
            if self.pins.all.iter().any(|pin| pin.sha256 == hash) {
                Downloads::of(self.invocation)?.keep(&bytes)?;
            }
        }
        Ok(())
    }

    async fn keep(&self, pin: &Pin, to: Option<&Path>) -> Result<()> {
        let source = Source::parse(&pin.source, &self.invocation.root);
        if source.is_ok_and(|it| it.folder().is_some()) {
            return Ok(());
        }
        let bytes = verified_bytes(self.invocation, self.options, pin, Effort::Download).await?;
        if !Source::parse(&pin.source, &self.invocation.root)?.is_remote() {
            return Ok(());
        }
        let kept = Downloads::of(self.invocation)?.keep(&bytes);
        kept.map_err(|error| error.hint("XDG_CACHE_HOME chooses another folder"))?;
        to.map_or(Ok(()), |folder| copy_into(folder, &bytes))
    }

    pub fn prune(&self) -> Result<()> {
        let (count, bytes) = Downloads::of(self.invocation)?.prune()?;
        let downloads = if count == 1 { "download" } else { "downloads" };
        tell(format!(
            "Removed {count} {downloads} that no pin names, and freed {} KiB.",
            bytes >> 10
        ));
        Ok(())
    }

    pub async fn push(&self, component: &str, destination: &str) -> Result<()> {
        let Source::Registry(reference) = Source::parse(destination, &self.invocation.cwd)? else {
            return Err(Diagnostic::input(format!(
                "`{destination}` is not of the form oci://REGISTRY/NAME:TAG"
            )));
        };
        let bytes =
            fs::read(self.invocation.cwd.join(component)).on("read the plugin", component)?;
        let plugin = self
            .catalog
            .open(self.asker(Effort::Download), component, bytes.clone())
            .await?;
        Registry::new(&reference, self.options)?
            .push(&bytes)
            .await?;
        let (name, version) = (&plugin.manifest.name, harmless(&plugin.manifest.version));
        tell(format!(
            "Pushed {name} {version} to {destination}. Its SHA-256 is {}.",
            plugin.digest()
        ));
        Ok(())
    }
}
