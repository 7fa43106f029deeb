//! `plugin list` and `plugin info`.

use std::fmt::Write;
use std::sync::Arc;

use tenon_diagnostic::Result;
use tenon_runtime::{Grants, Manifest, Plugin, describe_capability};

use super::Installer;
use crate::{Effort, harmless, warn};

pub(super) fn describe(manifest: &Manifest) -> String {
    let mut lines = vec![format!(
        "{} {}: {}",
        manifest.name, manifest.version, manifest.description
    )];
    for backend in &manifest.backends {
        lines.push(format!("backend {}: {}", backend.name, backend.description));
        lines.extend(
            backend
                .summary()
                .map(|(what, names)| format!("  {what}: {}", names.join(", "))),
        );
    }
    lines.push(
        if manifest.capabilities.is_empty() {
            "It asks for no capability."
        } else {
            "It asks to:"
        }
        .into(),
    );
    for capability in &manifest.capabilities {
        let meaning = describe_capability(capability)
            .unwrap_or_else(|| "do something that only a newer Tenon knows".into());
        lines.push(format!("  {meaning} ({capability})"));
    }
    lines.iter().map(|line| harmless(line) + "\n").collect()
}

impl Installer<'_> {
    /// A pin that does not load has `broken` for its version, and the reason is a warning.
    pub async fn list(&self) -> Result<String> {
        let mut out = String::new();
        let bundled = self.catalog.load(self.asker(Effort::OnlyLocal), &[]);
        for (plugin, _) in bundled.await?.all {
            let Manifest { name, version, .. } = &plugin.manifest;
            let _ = writeln!(out, "{name} {version} bundled");
        }
        for pin in &self.pins.all {
            let plugin = self.catalog.pinned(self.asker(Effort::Download), pin);
            let plugin = plugin.await.inspect_err(warn);
            let version = plugin.as_ref().map_or("broken", |it| &it.manifest.version);
            let _ = writeln!(out, "{} {} {}", pin.name, harmless(version), pin.source);
        }
        for (plugin, _) in self.own().await? {
            let Manifest { name, version, .. } = &plugin.manifest;
            let _ = writeln!(out, "{name} {version} configuration");
        }
        Ok(out)
    }

    /// `which` is a plugin's name, or a source.
    pub async fn info(&self, which: &str) -> Result<String> {
        if which.contains(['/', '.']) {
            let plugin = self.open(which, &self.invocation.cwd).await?;
            return Ok(format!(
                "{}sha256: {}\n",
                self.about(&plugin).await?,
                plugin.digest()
            ));
        }
        if !self.pins.all.iter().any(|it| it.name == which) {
            let bundled = self.catalog.load(self.asker(Effort::OnlyLocal), &[]);
            let mut bundled = bundled.await?.all.into_iter();
            if let Some((plugin, _)) = bundled.find(|(it, _)| it.manifest.name == which) {
                return Ok(describe(&plugin.manifest) + "source: bundled\n");
            }
            let mut own = self.own().await?.into_iter();
            if let Some((plugin, grants)) = own.find(|(it, _)| it.manifest.name == which) {
                let (about, grants) = (describe(&plugin.manifest), grants.listed().join(" "));
                return Ok(format!("{about}source: configuration\ngrants: {grants}\n"));
            }
        }

        let pin = self.pins.named(which)?;
        let plugin = self.catalog.pinned(self.asker(Effort::Download), pin);
        let about = self.about(&*plugin.await?).await?;
        let source = &pin.source;
        let hash = pin.sha256.as_deref().unwrap_or("not pinned");
        let grants = pin.grants.join(" ");
        Ok(format!(
            "{about}source: {source}\nsha256: {hash}\ngrants: {grants}\n"
        ))
    }

    /// The plugins that the configuration makes. One that does not load gets a warning.
    async fn own(&self) -> Result<Vec<(Arc<Plugin>, Grants)>> {
        let asker = self.asker(Effort::OnlyLocal);
        let mut plugins = self.catalog.load(asker, &self.pins.all).await?;
        let others = plugins.all.len();
        plugins.failures.clear();
        self.catalog
            .add_own(asker, &self.pins, &mut plugins)
            .await?;
        plugins.failures.iter().for_each(warn);
        Ok(plugins.all.split_off(others))
    }

    /// What it declares, and which of the backends that it requires are missing here.
    async fn about(&self, plugin: &Plugin) -> Result<String> {
        let manifest = &plugin.manifest;
        let others = self.others(&manifest.name).await?;
        let others = others.all.iter().flat_map(|(it, _)| &it.manifest.backends);
        let known: Vec<_> = others
            .chain(&manifest.backends)
            .flat_map(|it| it.names())
            .collect();

        let mut out = describe(manifest);
        let required = manifest.backends.iter().flat_map(|it| &it.requires);
        for backend in required.filter(|it| !known.contains(it)) {
            let _ = writeln!(
                out,
                "missing: no plugin here has the backend {}",
                harmless(backend)
            );
        }
        Ok(out)
    }
}
