//! Adds, updates, removes and describes the plugins of a repository.

use std::fmt::Write as _;
use std::io::{IsTerminal, Write};

use tenon_diagnostic::{Diagnostic, Result, shell_word};
use tenon_options::{Invocation, Options};
use tenon_runtime::{Grants, Manifest, Plugin, describe_capability};

use crate::http::sha256;
use crate::pins::{Pin, Pins, meaning};
use crate::source::Source;
use crate::{Builtins, Catalog, tell};

/// What the user has decided about a plugin before it is installed.
#[derive(Default)]
pub struct Choices {
    pub granted: Vec<String>,
    pub denied: Vec<String>,
    /// The hash that its file must have, in lower case.
    pub sha256: Option<String>,
    /// Whether to pin its hash even if it is a file of the repository.
    pub pin: bool,
}

/// Changes and describes the pins of one repository.
pub struct Installer<'a> {
    invocation: &'a Invocation,
    options: &'a Options,
    choices: Choices,
    catalog: Catalog,
    pins: Pins,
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
        builtins: &'static Builtins,
        invocation: &'a Invocation,
        options: &'a Options,
        choices: Choices,
    ) -> Result<Self> {
        choices
            .granted
            .iter()
            .chain(&choices.denied)
            .try_for_each(|it| meaning(it).map(drop))?;
        let pins = Pins::read(&invocation.root)?;
        Ok(Self {
            invocation,
            options,
            choices,
            catalog: Catalog::new(builtins),
            pins,
        })
    }

    pub async fn add(&mut self, source: &str) -> Result<()> {
        self.invocation.require_repository()?;
        self.install(Source::parse(source, &self.invocation.cwd)?, source, None)
            .await
    }

    pub async fn update(&mut self, name: &str, source: Option<&str>) -> Result<()> {
        let old = self.pins.named(name)?.clone();
        let (text, base) = source.map_or((old.source.as_str(), &self.invocation.root), |text| {
            (text, &self.invocation.cwd)
        });
        self.install(Source::parse(text, base)?, text, Some(&old))
            .await
    }

    pub async fn update_all(&mut self) -> Result<()> {
        for pin in self.pins.all.clone() {
            self.update(&pin.name, None).await?;
        }
        Ok(())
    }

    async fn open(&self, source: &Source, text: &str) -> Result<Plugin> {
        let bytes = source.fetch(self.options, None).await?;
        if let Some(expected) = self
            .choices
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

    async fn install(&mut self, source: Source, text: &str, old: Option<&Pin>) -> Result<()> {
        let plugin = self.open(&source, text).await?;
        let Manifest { name, version, .. } = &plugin.manifest;
        let inside = source.inside(&self.invocation.root);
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
        let wants_pin = self.choices.pin
            || self.choices.sha256.is_some()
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
        together.setup(together.wanted_backends(self.options)?)?;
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
        Ok(())
    }

    /// Has the user grant or deny each request that is new.
    fn decide(&self, pin: &mut Pin, requests: &[String]) -> Result<()> {
        self.choices
            .granted
            .iter()
            .for_each(|capability| pin.set(capability, true));
        self.choices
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
        capabilities: &[String],
        is_granted: bool,
    ) -> Result<()> {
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
        self.pins.write(pin)
    }

    pub fn remove(&mut self, name: &str) -> Result<()> {
        self.pins.remove(name)?;
        tell(format!("Removed {name} from tenon.toml."));
        Ok(())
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
        let source = &pin.source;
        let hash = pin.sha256.as_deref().unwrap_or("not pinned");
        let grants = pin.grants.join(" ");
        Ok(format!(
            "{out}source: {source}\nsha256: {hash}\ngrants: {grants}\n"
        ))
    }

    pub async fn fetch(&self) -> Result<()> {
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
        Ok(())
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
