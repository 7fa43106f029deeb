//! Makes a plugin from an interpreter and some sources.

use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Fingerprint;

use crate::instance::Instance;
use crate::sources::{Program, Question, Sights};
use crate::{Code, Limits, Manifest, Plugin, Sources};

/// An interpreter, and what it is asked to load.
pub struct Interpretation<'a> {
    pub interpreter: &'a Arc<Code>,
    pub request: String,
    pub sources: Arc<Sources>,
    /// Identifies this build of Tenon.
    pub host_id: &'a str,
    pub limits: Limits,
    /// Is told of a wait for the compiler, and of what the sources print.
    pub announce: &'a (dyn Fn(&str) + Sync),
}

/// A plugin or the reason why there is none, with the paths on which that rests.
pub type Interpreted = (Result<Plugin>, Vec<String>);

impl Interpretation<'_> {
    /// If the sources are as they were at an earlier load, nothing runs until a rule is needed.
    pub async fn open(&self) -> Interpreted {
        if let Some(plugin) = self.as_before().await {
            let paths = plugin.source_paths();
            return (Ok(plugin), paths);
        }
        let mut sights = Sights::new();
        let plugin = self.load(&mut sights).await;
        (plugin, sights.keys().filter_map(Question::path).collect())
    }

    fn key(&self) -> Fingerprint {
        Fingerprint::of(&(&self.interpreter.source.digest, &self.request))
    }

    fn digest(&self, sights: &Sights) -> String {
        Fingerprint::of(&(self.key(), sights)).to_string()
    }

    fn file_of_looks(&self) -> std::path::PathBuf {
        let cache = &self.interpreter.runtime.cache;
        cache.file(&self.key().to_string(), &format!("{}.looks", self.host_id))
    }

    fn program(&self, at_load: Sights) -> Arc<Program> {
        Arc::new(Program {
            request: self.request.clone(),
            sources: self.sources.clone(),
            at_load,
        })
    }

    /// A load that would get the same answers would ask the same questions, and end alike.
    async fn as_before(&self) -> Option<Plugin> {
        let runtime = &self.interpreter.runtime;
        let looks = runtime.cache.read(&self.file_of_looks())?;
        let mut sights = Sights::new();
        for look in rmp_serde::from_slice::<Vec<Question>>(&looks).ok()? {
            let sight = self.sources.look(None, &look).await.ok()?;
            sights.insert(look, sight);
        }
        let digest = self.digest(&sights);
        let manifest = runtime.known_manifest(&digest, self.host_id)?;
        let program = Some(self.program(sights));
        Some(Plugin::new(
            manifest,
            digest,
            self.interpreter.clone(),
            program,
        ))
    }

    async fn load(&self, sights: &mut Sights) -> Result<Plugin> {
        let code = self.interpreter;
        let announce =
            |message: &str| (self.announce)(&format!("{}: {message}", code.source.label));
        let linked = code.linked(announce).await?;
        let _ticks = code.runtime.tick_while_running();
        let mut instance = Instance::new(linked, self.limits).await?;
        let loaded = instance.load(self.program(Sights::new())).await;
        if let Some(reader) = instance.reader() {
            *sights = std::mem::take(&mut reader.seen);
        }
        let printed = instance.take_printed();
        if !printed.is_empty() {
            (self.announce)(&printed);
        }
        loaded?;

        let manifest = Manifest::from_wit(instance.describe().await?)?;
        let digest = self.digest(sights);
        let looks = rmp_serde::to_vec(&Vec::from_iter(sights.keys())).map_err(Diagnostic::bug)?;
        code.runtime
            .keep_manifest(&digest, self.host_id, &manifest)?;
        code.runtime.cache.write(&self.file_of_looks(), &looks);

        let program = self.program(sights.clone());
        if let Some(reader) = instance.reader() {
            reader.program = program.clone();
        }
        let plugin = Plugin::new(manifest, digest, code.clone(), Some(program));
        plugin.keep(instance);
        Ok(plugin)
    }
}

impl Plugin {
    /// The paths that were looked at to load it, whether or not anything is there.
    pub fn source_paths(&self) -> Vec<String> {
        let looks = self.program.iter().flat_map(|it| it.at_load.keys());
        looks.filter_map(Question::path).collect()
    }

    /// Whether loading it from these would give the same plugin.
    pub async fn is_made_from(&self, sources: &Sources) -> bool {
        match &self.program {
            Some(program) => sources.agree_with(None, &program.at_load).await,
            None => true,
        }
    }
}
