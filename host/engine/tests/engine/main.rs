//! Tests of the engine through its public interface.

mod ambient;
mod model;
mod scheduling;
mod trace;

fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .build()
        .unwrap()
}
