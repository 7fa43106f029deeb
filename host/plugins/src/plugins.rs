//! The plugins of one command, and what the user asks of them.

use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{GLOBAL, Invocation, Options, Schema, options};
use tenon_runtime::{Grants, Holder, Plugin, Setup, Wishes, spelt_out};

use crate::pin::Pin;
use crate::source::Source;
use crate::{Builtins, Pins};

options! {
    pub(crate) fn declared() in GLOBAL;

    /// The backends to switch on. `tenon help backends` lists them.
    BACKENDS "backend_packages": Vec<String>;
    /// Installed plugins, by name. When two declare the same backend, goal, option, target type or
    /// field, the one that comes first here gets it.
    PRECEDENCE "plugin_precedence": Vec<String>;
}

/// The plugins of one command.
#[derive(Clone)]
pub struct Plugins {
    /// The bundled ones, and then one for each pin that loads.
    pub all: Vec<(Arc<Plugin>, Grants)>,
    /// Why installed plugins are missing from those.
    pub failures: Vec<Diagnostic>,
    /// The backends that the pins switch on, each after its plugin.
    backends: Vec<(String, String)>,
    /// The files of the repository that plugins are made from, relative to the build root.
    pub files: Vec<String>,
    pub builtins: &'static Builtins,
}

fn grants(invocation: &Invocation, list: &[String], holder: Holder) -> Grants {
    let with_home = |capability: String| match capability.strip_prefix("path:") {
        Some(folder) => format!("path:{}", invocation.with_home(folder)),
        None => capability,
    };
    Grants::new(list.iter().flat_map(|it| spelt_out(it)).map(with_home)).held_by(holder)
}

fn holder(plugin: &Plugin, origin: &str, is_own: bool) -> Holder {
    Holder {
        name: plugin.manifest.name.clone(),
        origin: origin.into(),
        is_own,
    }
}

impl Plugins {
    pub(crate) fn new(
        builtins: &'static Builtins,
        invocation: &Invocation,
        bundled: &[Arc<Plugin>],
    ) -> Self {
        let with_grants = |plugin: &Arc<Plugin>| {
            let asked = &plugin.manifest.capabilities;
            (
                plugin.clone(),
                grants(invocation, asked, holder(plugin, "", false)),
            )
        };
        Self {
            all: bundled.iter().map(with_grants).collect(),
            failures: Vec::new(),
            backends: Vec::new(),
            files: Vec::new(),
            builtins,
        }
    }

    pub(crate) fn add(
        &mut self,
        invocation: &Invocation,
        pin: &Pin,
        plugin: Arc<Plugin>,
    ) -> Result<()> {
        let every = || {
            plugin
                .manifest
                .backends
                .iter()
                .map(|it| it.name.clone())
                .collect()
        };
        let backends = pin.backends.clone().unwrap_or_else(every).into_iter();
        self.backends
            .extend(backends.map(|it| (pin.name.clone(), it)));

        let origin = pin.sha256.as_ref().unwrap_or(&pin.source);
        let source = Source::parse(&pin.source, &invocation.root)?;
        let holder = holder(&plugin, origin, source.folder().is_some());
        self.all
            .push((plugin, grants(invocation, &pin.grants, holder)));
        self.files.extend(source.inside(&invocation.root));
        Ok(())
    }

    /// Adds one that the configuration makes. It holds `given`, as far as its table does not say more.
    pub(crate) fn add_own(
        &mut self,
        invocation: &Invocation,
        plugin: Arc<Plugin>,
        given: &[String],
        pins: &Pins,
    ) {
        let name = &plugin.manifest.name;
        if self.all.iter().any(|(it, _)| it.manifest.name == *name) {
            let error =
                format!("the installed plugin `{name}` has the name of the repository's own");
            return self.failures.push(Diagnostic::input(error));
        }
        let root = invocation.root.to_string_lossy();
        let mut list = Vec::from_iter(given.iter().map(|it| it.replace("{root}", &root)));
        if let Some(pin) = pins.own.as_ref().filter(|it| it.name == *name) {
            self.failures
                .extend(pin.flaw.clone().map(|it| pin.blame(it)));
            list.retain(|it| !pin.denied.contains(it));
            list.extend_from_slice(&pin.grants);
        }
        let grants = grants(invocation, &list, holder(&plugin, Holder::UNPINNED, true));
        self.all.push((plugin, grants));
    }

    pub fn has_installed(&self) -> bool {
        self.all.len() > self.builtins.plugins.len()
    }

    /// Leaves only the bundled plugins, since the others do not go together.
    pub fn set_aside_installed(&mut self, reason: Diagnostic) {
        self.all.truncate(self.builtins.plugins.len());
        self.backends.clear();
        self.failures.push(reason);
    }

    pub fn wishes(&self, options: &Options) -> Result<Wishes> {
        Ok(Wishes {
            configured: options.get(BACKENDS)?,
            pinned: self.backends.clone(),
            precedence: options.get(PRECEDENCE)?,
        })
    }

    pub fn setup(&self, wishes: &Wishes) -> Result<Setup> {
        let reserved: Vec<_> = self.builtins.goals.iter().map(|goal| goal.name).collect();
        let (bundled, installed) = self.all.split_at(self.builtins.plugins.len());
        let schema = Schema::clone(&self.builtins.schema);
        Setup::new(bundled, installed, wishes, schema, &reserved)
    }
}
