//! Turns components into native code, once, and keeps that in the user's private cache.

use std::fs;
use std::hash::{Hash, Hasher};
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;
use std::time::Duration;

use tenon_diagnostic::{Diagnostic, Result};
use wasmtime::component::{Component, HasSelf, Linker};
use wasmtime::{Config, Engine, OptLevel, Strategy};

use crate::bindings::{Plugin, PluginPre};
use crate::guest::Guest;
use crate::limits::TICK;

const WASM_STACK_BYTES: usize = 4 << 20;

/// What has not been read for this long is from an older Tenon, or an older version of a plugin.
const UNUSED_FOR: Duration = Duration::from_secs(30 * 24 * 3600);

/// The WebAssembly compiler, and the folder of what it has compiled.
pub struct Runtime {
    engine: Engine,
    /// Compiles many times faster, to slower code. That is enough for asking for a manifest.
    baseline: Option<Engine>,
    linker: OnceLock<Linker<Guest>>,
    cache: PathBuf,
    running: Arc<AtomicUsize>,
    ticker: Thread,
}

fn engine(strategy: Strategy) -> wasmtime::Result<Engine> {
    let mut config = Config::new();
    config.strategy(strategy).epoch_interruption(true);
    config
        .max_wasm_stack(WASM_STACK_BYTES)
        .async_stack_size(WASM_STACK_BYTES + (4 << 20));
    config
        .relaxed_simd_deterministic(true)
        .generate_address_map(false);
    if strategy == Strategy::Cranelift {
        config.native_unwind_info(false);
        // The guest's compiler has optimised the code. Doing so again adds 40% to the wait for 10% in speed.
        config.cranelift_opt_level(OptLevel::None);
    }
    Engine::new(&config)
}

fn linker(engine: &Engine) -> Linker<Guest> {
    let mut linker = Linker::new(engine);
    Plugin::add_to_linker::<_, HasSelf<_>>(&mut linker, |guest| guest)
        .expect("the contract's names are distinct");
    wasmtime_wasi::p2::add_to_linker_async(&mut linker).expect("WASI's names are distinct");
    linker
}

impl Runtime {
    /// `cache` holds native code, so it must be a folder that only the user can write.
    pub fn new(cache: PathBuf) -> Result<Self> {
        let baseline = engine(Strategy::Winch).ok();
        let engine = engine(Strategy::Cranelift).map_err(|error| {
            Diagnostic::environment(format!("cannot start WebAssembly: {error:#}"))
        })?;
        let running = Arc::new(AtomicUsize::new(0));
        let ticking = Vec::from_iter(baseline.iter().chain([&engine]).cloned());
        let watched = running.clone();
        let ticker = std::thread::spawn(move || {
            loop {
                if watched.load(Ordering::Acquire) == 0 {
                    std::thread::park();
                }
                std::thread::sleep(TICK);
                ticking.iter().for_each(Engine::increment_epoch);
            }
        });
        let ticker = ticker.thread().clone();
        Ok(Self {
            engine,
            baseline,
            linker: OnceLock::new(),
            cache,
            running,
            ticker,
        })
    }

    /// The private folder of compiled plugins.
    pub fn cache(&self) -> &Path {
        &self.cache
    }

    /// Keeps the ticks coming until the result is dropped. An idle daemon should not wake up.
    pub(crate) fn tick_while_running(&self) -> impl Drop + Send {
        struct Running<'a>(&'a AtomicUsize);
        impl Drop for Running<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Ordering::Release);
            }
        }
        if self.running.fetch_add(1, Ordering::Release) == 0 {
            self.ticker.unpark();
        }
        Running(&self.running)
    }

    pub(crate) fn cache_file(&self, digest: &str, suffix: &str) -> PathBuf {
        self.cache.join(format!("{digest}.{suffix}"))
    }

    fn native_file(&self, digest: &str) -> PathBuf {
        let mut hasher = std::hash::DefaultHasher::new();
        self.engine
            .precompile_compatibility_hash()
            .hash(&mut hasher);
        self.cache_file(digest, &format!("{:016x}.native", hasher.finish()))
    }

    pub(crate) fn load_compiled(&self, digest: &str) -> Option<Component> {
        // SAFETY: only `compile` writes to this private folder, and it renames whole files into it.
        unsafe { Component::deserialize_file(&self.engine, self.native_file(digest)) }.ok()
    }

    pub(crate) fn compile(&self, digest: &str, bytes: &[u8]) -> wasmtime::Result<Component> {
        let component = Component::new(&self.engine, bytes)?;
        self.write_cache(&self.native_file(digest), &component.serialize()?);
        self.remove_unused();
        // Code that is mapped from the file is shared between processes.
        Ok(self.load_compiled(digest).unwrap_or(component))
    }

    /// A cache that cannot be written costs only time.
    pub fn write_cache(&self, path: &Path, bytes: &[u8]) {
        let write = || {
            fs::DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(&self.cache)?;
            let mut file = tempfile::NamedTempFile::new_in(&self.cache)?;
            file.write_all(bytes)?;
            file.as_file().sync_all()?;
            file.persist(path).map_err(std::io::Error::from)
        };
        let _ = write();
    }

    fn remove_unused(&self) {
        for entry in fs::read_dir(&self.cache).into_iter().flatten().flatten() {
            let read_at = entry.metadata().and_then(|found| found.accessed());
            // A download may be all that there is to work from offline.
            let is_derived = entry
                .path()
                .extension()
                .is_none_or(|extension| extension != "wasm");
            if is_derived && read_at.is_ok_and(|at| at.elapsed().is_ok_and(|age| age > UNUSED_FOR))
            {
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    /// `None` if the component has something that only the optimising compiler knows.
    pub(crate) fn compile_quickly(&self, bytes: &[u8]) -> Option<Component> {
        Component::new(self.baseline.as_ref()?, bytes).ok()
    }

    pub(crate) fn link(&self, component: &Component) -> wasmtime::Result<PluginPre<Guest>> {
        PluginPre::new(match Engine::same(component.engine(), &self.engine) {
            true => self
                .linker
                .get_or_init(|| linker(&self.engine))
                .instantiate_pre(component)?,
            false => linker(component.engine()).instantiate_pre(component)?,
        })
    }
}
