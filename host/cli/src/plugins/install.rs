//! Adds, updates, removes and describes the plugins of a repository.

use std::fmt::Write as _;
use std::io::{IsTerminal, Write};

use tenon_diagnostic::{Diagnostic, Result, shell_word};
use tenon_options::{GLOBAL, Options};
use tenon_runtime::{Grants, Manifest, Plugin, describe_capability};

use super::arguments::Arguments;
use super::pins::{Pin, Pins};
use super::source::{Source, sha256};
use super::{Catalog, tell};
use crate::invocation::Invocation;

pub struct Installer<'a> {
    invocation: &'a Invocation,
    options: &'a Options,
    arguments: &'a Arguments,
    catalog: Catalog,
    pins: Pins,
}

pub fn meaning(capability: &str) -> Result<String> {
    describe_capability(capability).ok_or_else(|| {
        Diagnostic::input(format!("`{}` is not a capability", capability.escape_debug()))
            .hint("this Tenon has `process`, `network`, `write`, `env:NAME`, `path:/FOLDER` and `unconfined`")
    })
}

/// A stranger wrote this text, so it must not be able to move the cursor over a request.
fn harmless(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn describe(manifest: &Manifest) -> String {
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

impl<'a> Installer<'a> {
    pub fn new(
        invocation: &'a Invocation,
        options: &'a Options,
        arguments: &'a Arguments,
    ) -> Result<Self> {
        arguments
            .granted
            .iter()
            .chain(&arguments.denied)
            .try_for_each(|it| meaning(it).map(drop))?;
        let pins = Pins::read(&invocation.root)?;
        Ok(Self {
            invocation,
            options,
            arguments,
            catalog: Catalog::default(),
            pins,
        })
    }

    pub async fn add(&mut self, source: &str) -> Result<String> {
        self.invocation.require_repository()?;
        self.install(Source::parse(source, &self.invocation.cwd)?, source, None)
            .await
    }

    pub async fn update(&mut self, name: &str, source: Option<&str>) -> Result<String> {
        let old = self.pins.named(name)?.clone();
        let (text, base) = source.map_or((old.source.as_str(), &self.invocation.root), |text| {
            (text, &self.invocation.cwd)
        });
        self.install(Source::parse(text, base)?, text, Some(&old))
            .await
    }

    pub async fn update_all(&mut self) -> Result<String> {
        for pin in self.pins.all.clone() {
            self.update(&pin.name, None).await?;
        }
        Ok(String::new())
    }

    async fn open(&self, source: &Source, text: &str) -> Result<Plugin> {
        let bytes = source.fetch(self.options, None).await?;
        if let Some(expected) = self
            .arguments
            .sha256
            .as_ref()
            .filter(|expected| **expected != sha256(&bytes))
        {
            return Err(Diagnostic::input(format!(
                "`{text}` has the SHA-256 {}, not {expected}",
                sha256(&bytes)
            )));
        }
        if !matches!(source, Source::File(_)) {
            self.catalog.keep_download(self.invocation, &bytes).await?;
        }
        self.catalog.open(self.invocation, text, bytes).await
    }

    async fn install(&mut self, source: Source, text: &str, old: Option<&Pin>) -> Result<String> {
        let plugin = self.open(&source, text).await?;
        let (Manifest { name, version, .. }, inside) =
            (&plugin.manifest, source.inside(&self.invocation.root));
        match old {
            Some(old) if old.name != *name => {
                return Err(Diagnostic::input(format!(
                    "`{text}` is the plugin `{name}`, not `{}`",
                    old.name
                )));
            }
            None if self.pins.named(name).is_ok() => {
                let error =
                    Diagnostic::input(format!("a plugin named `{name}` is already installed"));
                return Err(error.hint(format!(
                    "to replace it, run `tenon plugin update {name} {}`",
                    shell_word(text)
                )));
            }
            _ => {}
        }
        let wants_pin = self.arguments.pin
            || self.arguments.sha256.is_some()
            || old.is_some_and(|old| old.sha256.is_some());
        let mut pin = Pin {
            name: name.clone(),
            sha256: (inside.is_none() || wants_pin).then(|| plugin.digest().to_owned()),
            source: inside.unwrap_or_else(|| match &source {
                Source::File(path) => path
                    .canonicalize()
                    .unwrap_or(path.clone())
                    .display()
                    .to_string(),
                _ => text.to_owned(),
            }),
            ..old.cloned().unwrap_or_default()
        };
        let others = self
            .pins
            .all
            .iter()
            .filter(|other| other.name != *name)
            .cloned();
        let together = self
            .catalog
            .load(
                self.invocation,
                self.options,
                &Vec::from_iter(others.chain([pin.clone()])),
            )
            .await?;
        together.setup(self.options.get(GLOBAL, "backend_packages")?)?;
        tell(describe(&plugin.manifest).trim_end());
        self.decide(&mut pin, &plugin.manifest.capabilities)?;
        plugin
            .prepare(|message| tell(format!("{name}: {message}")))
            .await?;
        self.pins.write(pin)?;
        tell(format!(
            "{} {name} {} in tenon.toml.",
            if old.is_some() { "Updated" } else { "Added" },
            harmless(version)
        ));
        Ok(String::new())
    }

    /// Has the user grant or deny each request that is new.
    fn decide(&self, pin: &mut Pin, requests: &[String]) -> Result<()> {
        self.arguments
            .granted
            .iter()
            .for_each(|capability| pin.set(capability, true));
        self.arguments
            .denied
            .iter()
            .for_each(|capability| pin.set(capability, false));
        let decided = Grants::new(pin.grants.iter().chain(&pin.denied).cloned());
        let open: Vec<_> = requests
            .iter()
            .filter(|request| !decided.allows(request))
            .collect();
        open.iter().try_for_each(|request| {
            meaning(request)
                .map(drop)
                .map_err(|error| error.hint("upgrade Tenon"))
        })?;
        let can_ask = std::io::stdin().is_terminal() && std::io::stderr().is_terminal();
        if !open.is_empty() && !can_ask {
            let flags: Vec<_> = open
                .iter()
                .map(|request| format!("--grant={}", shell_word(&harmless(request))))
                .collect();
            let error = Diagnostic::input(format!(
                "the plugin `{}` asks for capabilities that are not granted",
                pin.name
            ));
            return Err(error
                .hint(format!("to grant them, add {}", flags.join(" ")))
                .hint("`--deny=CAPABILITY` installs it without one"));
        }
        for request in open {
            let _ = write!(
                std::io::stderr(),
                "Let it {}? [y/N] ",
                harmless(&meaning(request)?)
            );
            let mut answer = String::new();
            if std::io::stdin().read_line(&mut answer).unwrap_or(0) == 0 {
                return Err(Diagnostic::input(
                    "there was no answer, so nothing was installed",
                ));
            }
            pin.set(
                request,
                ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()),
            );
        }
        Ok(())
    }

    pub fn set_grants(
        &mut self,
        name: &str,
        capabilities: &[&str],
        is_granted: bool,
    ) -> Result<String> {
        let mut pin = self.pins.named(name)?.clone();
        for capability in capabilities {
            let meaning = meaning(capability)?;
            pin.set(capability, is_granted);
            if !is_granted && Grants::new(pin.grants.clone()).allows(capability) {
                let error =
                    Diagnostic::input(format!("a wider grant of `{name}` covers `{capability}`"));
                return Err(error.hint(format!("`tenon plugin info {name}` lists its grants")));
            }
            tell(format!(
                "{name} may {}{meaning}.",
                if is_granted { "" } else { "not " }
            ));
        }
        self.pins.write(pin).map(|()| String::new())
    }

    pub fn remove(&mut self, name: &str) -> Result<String> {
        self.pins.remove(name)?;
        tell(format!("Removed {name} from tenon.toml."));
        Ok(String::new())
    }

    pub async fn list(&self) -> Result<String> {
        let mut out = String::new();
        for (plugin, _) in self
            .catalog
            .load(self.invocation, self.options, &self.pins.all)
            .await?
            .all
        {
            let Manifest { name, version, .. } = &plugin.manifest;
            let source = self.pins.named(name).map_or("bundled", |pin| &pin.source);
            let _ = writeln!(out, "{name} {} {source}", harmless(version));
        }
        Ok(out)
    }

    pub async fn info(&self, which: &str) -> Result<String> {
        if which.contains(['/', '.']) {
            let plugin = self
                .open(&Source::parse(which, &self.invocation.cwd)?, which)
                .await?;
            return Ok(format!(
                "{}sha256: {}\n",
                describe(&plugin.manifest),
                plugin.digest()
            ));
        }
        let pin = self.pins.named(which);
        let plugins = self
            .catalog
            .load(
                self.invocation,
                self.options,
                &Vec::from_iter(pin.clone().cloned()),
            )
            .await?;
        let found = plugins
            .all
            .iter()
            .rfind(|(plugin, _)| plugin.manifest.name == which);
        let out = found
            .map(|(plugin, _)| describe(&plugin.manifest))
            .unwrap_or_default();
        let pin = match pin {
            Err(_) if found.is_some() => return Ok(out + "source: bundled\n"),
            pin => pin?,
        };
        let (source, hash, grants) = (
            &pin.source,
            pin.sha256.as_deref().unwrap_or("not pinned"),
            pin.grants.join(" "),
        );
        Ok(format!(
            "{out}source: {source}\nsha256: {hash}\ngrants: {grants}\n"
        ))
    }

    pub async fn fetch(&self) -> Result<String> {
        let plugins = self
            .catalog
            .load(self.invocation, self.options, &self.pins.all)
            .await?;
        for (plugin, _) in &plugins.all {
            plugin
                .prepare(|message| tell(format!("{}: {message}", plugin.manifest.name)))
                .await?;
        }
        tell(format!("All {} plugins are ready.", plugins.all.len()));
        Ok(String::new())
    }
}

impl Pin {
    fn set(&mut self, capability: &str, is_granted: bool) {
        let (chosen, other) = if is_granted {
            (&mut self.grants, &mut self.denied)
        } else {
            (&mut self.denied, &mut self.grants)
        };
        other.retain(|it| it != capability);
        if !chosen.iter().any(|it| it == capability) {
            chosen.push(capability.to_owned());
        }
    }
}
