//! `plugin add`, `update`, `grant` and `revoke`.

use std::path::Path;
use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result, shell_word};
use tenon_runtime::{Grants, Manifest, Plugin};

use super::consent::{end_grants, report_unasked};
use super::describe::describe;
use super::versions::is_lower;
use super::{Installer, conclude};
use crate::pin::{OWN_BACKENDS, Pin, meaning};
use crate::source::{Source, folder_inside};
use crate::{Effort, Pins, harmless, tell, warn};

impl Installer<'_> {
    pub async fn add(&self, source: &str) -> Result<()> {
        self.invocation.require_repository()?;
        self.install(source, &self.invocation.cwd, None).await
    }

    pub async fn update(&self, name: &str, source: Option<&str>) -> Result<()> {
        let old = self.pins.named(name)?;
        if self.pins.own.as_ref().is_some_and(|it| it.name == name) {
            return Err(Diagnostic::input(format!(
                "`{name}` runs from the repository's sources, so there is nothing to update"
            )));
        }
        match (source, &old.flaw) {
            (Some(source), _) => self.install(source, &self.invocation.cwd, Some(old)).await,
            (None, Some(flaw)) if old.source.is_empty() => Err(old.blame(flaw.clone())),
            (None, _) => {
                let updated = self.install(&old.source, &self.invocation.root, Some(old));
                updated.await.map_err(|error| old.blame(error))
            }
        }
    }

    /// One that fails does not keep the others from being updated.
    pub async fn update_all(&self) -> Result<()> {
        let mut failures = Vec::new();
        for pin in &self.pins.all {
            failures.extend(self.update(&pin.name, None).await.err());
        }
        conclude(failures)
    }

    async fn install(&self, text: &str, base: &Path, old: Option<&Pin>) -> Result<()> {
        let source = Source::parse(text, base)?;
        let earlier = self.earlier_manifest(old).await;
        let plugin = self.open(text, base).await?;
        let Manifest {
            name,
            version,
            capabilities,
            ..
        } = &plugin.manifest;
        if let Some(old) = old.filter(|old| old.name != *name) {
            return Err(Diagnostic::input(format!(
                "`{text}` is the plugin `{name}`, not `{}`",
                old.name
            )));
        }
        let present = |pins: &Pins| match (old, pins.find(name)) {
            (Some(_), _) => pins.named(name).cloned(),
            (None, None) => Ok(Pin {
                name: name.clone(),
                ..Pin::default()
            }),
            (None, Some(_)) => {
                let error =
                    Diagnostic::input(format!("a plugin named `{name}` is already installed"));
                Err(error.hint(format!(
                    "to replace it, run `tenon plugin update {name} {}`",
                    shell_word(text)
                )))
            }
        };
        let pointed = |pin: Pin| self.pointed_at(pin, &source, text, plugin.digest());

        let pin = pointed(present(&self.pins)?);
        let remarks = self.try_with_the_others(&pin, &plugin).await?;
        tell(describe(&plugin.manifest).trim_end());
        remarks.iter().for_each(warn);
        if source.has_secret() {
            warn(
                &Diagnostic::input("the URL seems to hold a token, and it goes into `tenon.toml`")
                    .hint("leave it out, and put the login in `~/.netrc`"),
            );
        }
        if let Some(earlier) = earlier.as_ref().filter(|it| is_lower(version, &it.version)) {
            let (from, to) = (harmless(&earlier.version), harmless(version));
            warn(&Diagnostic::input(format!(
                "this takes `{name}` from {from} down to the lower version {to}"
            )));
        }
        let decisions = self.choices.decide(&pin, capabilities)?;
        plugin
            .prepare(|message| tell(format!("{name}: {message}")))
            .await?;

        let mut written = (pin, Vec::new());
        Pins::edit(&self.invocation.root, name, |pins| {
            let mut pin = pointed(present(pins)?);
            let asked_before = earlier.as_ref().map(|it| &it.capabilities[..]);
            let ended = end_grants(&mut pin, asked_before, capabilities);
            decisions
                .iter()
                .for_each(|(it, is_granted)| pin.decide(it, *is_granted));
            written = (pin.clone(), ended);
            Ok(Some(pin))
        })?;
        if old.is_some() {
            report_unasked(&written.0, &written.1, capabilities);
        }
        let verb = if old.is_some() { "Updated" } else { "Added" };
        tell(format!(
            "{verb} {name} {} in tenon.toml.",
            harmless(version)
        ));
        let new = &written.0;
        let is_same = |old: &Pin| (&old.source, &old.sha256) == (&new.source, &new.sha256);
        if new.sha256.is_some() && old.is_some_and(is_same) {
            tell(format!(
                "That is the file that was pinned. For another version, run `tenon plugin update {name} SOURCE`."
            ));
        }
        Ok(())
    }

    /// That of the version which is pinned, if this machine has it or has seen it.
    async fn earlier_manifest(&self, old: Option<&Pin>) -> Option<Manifest> {
        let old = old.filter(|it| it.flaw.is_none())?;
        let hash = old.sha256.as_ref()?;
        // A registry keeps it under its hash, while a URL has only the new version.
        let source = Source::parse(&old.source, &self.invocation.root).ok()?;
        let effort = match source {
            Source::Registry(_) => Effort::Download,
            _ => Effort::OnlyLocal,
        };
        if let Some(known) = self.catalog.known_manifest(self.invocation, hash).await {
            return Some(known);
        }
        let plugin = self.catalog.pinned(self.asker(effort), old).await;
        Some(plugin.ok()?.manifest.clone())
    }

    fn pointed_at(&self, pin: Pin, source: &Source, text: &str, hash: &str) -> Pin {
        let root = &self.invocation.root;
        if let Some(Ok(source)) = source.folder().map(|it| folder_inside(it, root)) {
            return Pin {
                source,
                sha256: None,
                ..pin
            };
        }
        let inside = source.inside(root);
        let wants_hash = self.choices.pin || self.choices.sha256.is_some() || pin.sha256.is_some();
        Pin {
            sha256: (inside.is_none() || wants_hash).then(|| hash.to_owned()),
            source: inside.unwrap_or_else(|| match source {
                Source::File(path) => path
                    .canonicalize()
                    .unwrap_or(path.clone())
                    .display()
                    .to_string(),
                _ => text.to_owned(),
            }),
            ..pin
        }
    }

    /// Fails if the plugin clashes with another, and returns what else the user should know.
    pub(super) async fn try_with_the_others(
        &self,
        pin: &Pin,
        plugin: &Arc<Plugin>,
    ) -> Result<Vec<Diagnostic>> {
        let mut plugins = self.others(&pin.name).await?;
        // A clash among the others is not this plugin's fault.
        if let Err(clash) = plugins.setup(&plugins.wishes(self.options)?) {
            plugins.set_aside_installed(clash);
        }
        let doubt = (!plugins.failures.is_empty())
            .then_some("some pins were not looked at, since they do not load or need a download");
        plugins.add(self.invocation, pin, plugin.clone())?;
        let setup = plugins.setup(&plugins.wishes(self.options)?)?;

        let unmet = setup.unmet.iter().filter(|it| it.plugin == pin.name);
        let mut remarks: Vec<_> = unmet
            .map(|it| doubt.into_iter().fold(it.warning(), Diagnostic::context))
            .collect();
        let shadowings = setup
            .shadowings
            .iter()
            .filter(|it| it.winner == pin.name || it.loser == pin.name);
        remarks.extend(shadowings.map(|it| {
            let (kind, name) = (it.kind, harmless(&it.name));
            Diagnostic::input(format!(
                "the {kind} `{name}` of `{}` takes the place of that of `{}`",
                it.winner, it.loser
            ))
        }));
        Ok(remarks)
    }

    pub fn set_grants(&self, name: &str, capabilities: &[String], is_granted: bool) -> Result<()> {
        let mut lines = Vec::new();
        Pins::edit(&self.invocation.root, name, |pins| {
            let mut pin = match pins.named(name) {
                Err(_) if name == OWN_BACKENDS => Pin {
                    name: name.to_owned(),
                    ..Pin::default()
                },
                pin => pin?.clone(),
            };
            lines.clear();
            for capability in capabilities {
                let meaning = match meaning(capability) {
                    // Revoking a misspelt grant mends the pin.
                    Err(_) if !is_granted && pin.grants.contains(capability) => {
                        pin.grants.retain(|it| it != capability);
                        continue;
                    }
                    meaning => meaning?,
                };
                pin.decide(capability, is_granted);
                if !is_granted && Grants::new(pin.grants.clone()).allows(capability) {
                    let error = Diagnostic::input(format!(
                        "a wider grant of `{name}` covers `{capability}`"
                    ));
                    return Err(error.hint(format!("`tenon plugin info {name}` lists its grants")));
                }
                lines.push(format!(
                    "{name} may {}{meaning}.",
                    if is_granted { "" } else { "not " }
                ));
            }
            Ok(Some(pin))
        })?;
        lines.iter().for_each(tell);
        Ok(())
    }
}
