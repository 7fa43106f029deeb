//! Turns components into native code, once, and keeps that in the user's private cache.

use std::hash::{Hash, Hasher};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_process::AddressSpace;
use wasmtime::component::{Component, HasSelf, Linker};
use wasmtime::{Config, Engine, OptLevel, Strategy};

use crate::bindings::{Plugin, PluginPre};
use crate::cache::Cache;
use crate::guest::Guest;
use crate::limits::TICK;
use crate::wasi;

const WASM_STACK_BYTES: usize = 4 << 20;

/// Where address space is short, an instance's memory is moved each time it has grown by this much.
const GROWTH_BYTES: u64 = 2 << 20;

/// The WebAssembly compiler, and the folder of what it has compiled.
pub struct Runtime {
    engine: Engine,
    /// Compiles many times faster, to slower code. That is enough for asking for a manifest.
    baseline: Option<Engine>,
    linker: OnceLock<Linker<Guest>>,
    pub(crate) cache: Cache,
    running: Arc<AtomicUsize>,
    ticker: Thread,
}

fn config(strategy: Strategy) -> Config {
    let mut config = Config::new();
    config.strategy(strategy).epoch_interruption(true);
    config
        .max_wasm_stack(WASM_STACK_BYTES)
        .async_stack_size(WASM_STACK_BYTES + (4 << 20));
    config
        .relaxed_simd_deterministic(true)
        .generate_address_map(false);
    // All of a stack that overflowed, since its outer end says how it got there.
    config.wasm_backtrace_max_frames(NonZeroUsize::new(WASM_STACK_BYTES));
    // Otherwise each instance reserves 4 GiB, which spares its code the checks of bounds.
    if AddressSpace::limit().is_some() {
        config
            .memory_reservation(0)
            .memory_reservation_for_growth(GROWTH_BYTES)
            .memory_guard_size(64 << 10);
    }
    if strategy == Strategy::Cranelift {
        config.native_unwind_info(false);
        // The guest's compiler has optimised the code. Doing so again adds 40% to the wait for 10% in speed.
        config.cranelift_opt_level(OptLevel::None);
    }
    config
}

/// Compiles a component for another machine than this, with all the time that it takes. One whose
/// processor lacks what the code needs refuses it, and compiles its own.
pub fn precompile(bytes: &[u8], target: &str) -> Result<Vec<u8>> {
    let compile = || {
        let mut config = config(Strategy::Cranelift);
        config.target(target)?.cranelift_opt_level(OptLevel::Speed);
        if target.starts_with("x86_64") {
            // SAFETY: wasmtime compares these features with the processor's before it loads the code.
            unsafe { config.cranelift_flag_enable("x86-64-v3") };
        }
        Engine::new(&config)?.precompile_component(bytes)
    };
    compile().map_err(|error| Diagnostic::bug(format!("cannot compile a plugin: {error:#}")))
}

fn linker(engine: &Engine) -> Linker<Guest> {
    let mut linker = Linker::new(engine);
    Plugin::add_to_linker::<_, HasSelf<_>>(&mut linker, |guest| guest)
        .expect("the contract's names are distinct");
    crate::host::sources::add_to_linker(&mut linker).expect("the contract's names are distinct");
    wasi::add_to_linker(&mut linker).expect("WASI's names are distinct");
    linker
}

impl Runtime {
    /// `cache` holds native code, so it must be a folder that only the user can write.
    pub fn new(cache: PathBuf) -> Result<Self> {
        let baseline = Engine::new(&config(Strategy::Winch)).ok();
        let engine = Engine::new(&config(Strategy::Cranelift)).map_err(|error| {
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
            cache: Cache(cache),
            running,
            ticker,
        })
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

    fn native_file(&self, digest: &str) -> PathBuf {
        let mut hasher = std::hash::DefaultHasher::new();
        self.engine
            .precompile_compatibility_hash()
            .hash(&mut hasher);
        self.cache
            .file(digest, &format!("{:016x}.native", hasher.finish()))
    }

    pub(crate) fn load_compiled(&self, digest: &str) -> Option<Component> {
        let path = Some(self.native_file(digest)).filter(|it| self.cache.is_intact(it))?;
        // SAFETY: only `compile` writes to this private folder, and the file is as it wrote it.
        unsafe { Component::deserialize_file(&self.engine, path) }.ok()
    }

    /// Takes code that [`precompile`] made and the binary embeds, if it fits this machine.
    pub(crate) fn adopt(&self, digest: &str, native: &'static [u8]) -> Option<Component> {
        // SAFETY: it is part of this program.
        let component = unsafe { Component::deserialize(&self.engine, native) }.ok()?;
        Some(self.keep(digest, native, component))
    }

    pub(crate) fn compile(&self, digest: &str, bytes: &[u8]) -> wasmtime::Result<Component> {
        let component = Component::new(&self.engine, bytes)?;
        Ok(self.keep(digest, &component.serialize()?, component))
    }

    fn keep(&self, digest: &str, native: &[u8], component: Component) -> Component {
        self.cache.write(&self.native_file(digest), native);
        self.cache.remove_unused();
        // Code that is mapped from the file is shared between processes.
        self.load_compiled(digest).unwrap_or(component)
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

#[cfg(test)]
mod tests {
    use super::*;

    const EMPTY_COMPONENT: &[u8] = b"\0asm\x0d\0\x01\0";

    #[test]
    fn embedded_code_is_taken_only_if_it_fits() {
        let cache = tempfile::tempdir().unwrap();
        let runtime = Runtime::new(cache.path().into()).unwrap();
        let native_for = |system: &str| {
            let target = format!("{}-{system}", std::env::consts::ARCH);
            &*precompile(EMPTY_COMPONENT, &target).unwrap().leak()
        };
        let [own, other] = match cfg!(target_os = "linux") {
            true => ["unknown-linux-gnu", "apple-darwin"],
            false => ["apple-darwin", "unknown-linux-gnu"],
        };

        assert!(runtime.adopt("a", b"").is_none());
        assert!(runtime.adopt("a", native_for(other)).is_none());
        assert!(runtime.load_compiled("a").is_none());
        assert!(runtime.adopt("a", native_for(own)).is_some());
        assert!(runtime.load_compiled("a").is_some());
    }
}
