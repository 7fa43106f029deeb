//! What a server says that it can do.

use std::sync::Arc;
use std::time::Instant;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use reapi::digest_function::Value as Function;
use tenon_store::HashFunction;
use tokio::sync::Mutex;
use tonic::{Code, Status};

/// gRPC's usual limit on a message, which holds even where a server announces none.
const MAX_MESSAGE_BYTES: u64 = 4 << 20;

pub(crate) const PREFERRED_FIRST: [HashFunction; 2] = [HashFunction::Blake3, HashFunction::Sha256];

pub(crate) fn code(hash: HashFunction) -> i32 {
    match hash {
        HashFunction::Blake3 => Function::Blake3.into(),
        HashFunction::Sha256 => Function::Sha256.into(),
    }
}

pub(crate) struct Capabilities {
    /// The hash functions of its cache and of its workers, with the preferred first.
    pub cache_functions: Vec<HashFunction>,
    pub worker_functions: Vec<HashFunction>,
    pub takes_results: bool,
    pub has_workers: bool,
    pub message_bytes: u64,
    pub blob_bytes: u64,
}

impl Capabilities {
    /// For a server that lacks the call. Whatever else it lacks will show when that is tried.
    fn assumed() -> Self {
        Self {
            has_workers: true,
            ..Self::read(reapi::ServerCapabilities::default())
        }
    }

    fn read(reply: reapi::ServerCapabilities) -> Self {
        let known = |mut codes: Vec<i32>| {
            codes.retain(|it| *it != i32::from(Function::Unknown));
            if codes.is_empty() {
                return vec![HashFunction::Sha256];
            }
            let is_listed = |hash: &HashFunction| codes.contains(&code(*hash));
            PREFERRED_FIRST.into_iter().filter(is_listed).collect()
        };
        let limit = |bytes: i64| u64::try_from(bytes).ok().filter(|it| *it > 0);

        let cache = reply.cache_capabilities.unwrap_or_default();
        let mut workers = reply.execution_capabilities.unwrap_or_default();
        workers.digest_functions.push(workers.digest_function);
        let updates = cache.action_cache_update_capabilities;
        Self {
            cache_functions: known(cache.digest_functions),
            worker_functions: known(workers.digest_functions),
            takes_results: updates.is_none_or(|it| it.update_enabled),
            has_workers: workers.exec_enabled,
            message_bytes: limit(cache.max_batch_total_size_bytes)
                .map_or(MAX_MESSAGE_BYTES, |it| it.min(MAX_MESSAGE_BYTES)),
            blob_bytes: limit(cache.max_cas_blob_size_bytes).unwrap_or(u64::MAX),
        }
    }
}

fn check_versions(reply: &reapi::ServerCapabilities) -> Result<(), Status> {
    let oldest = [&reply.deprecated_api_version, &reply.low_api_version];
    let majors = oldest.into_iter().flatten().map(|it| it.major);
    let oldest = majors.filter(|major| *major > 0).min().unwrap_or(2);
    let newest = reply.high_api_version.as_ref().map(|it| it.major);
    let other = match newest {
        _ if oldest > 2 => oldest,
        Some(1) => 1,
        _ => return Ok(()),
    };
    Err(Status::unimplemented(format!(
        "it has version {other} of the Remote Execution API, and Tenon needs version 2"
    )))
}

/// One server's answer, which is kept once it has come.
#[derive(Default)]
pub(crate) struct Answer(Mutex<Option<Outcome>>);

struct Outcome {
    at: Instant,
    found: Result<Arc<Capabilities>, Status>,
}

impl Answer {
    /// A failure is shared with those who waited for it. Whoever comes later asks again.
    pub async fn get(
        &self,
        ask: impl Future<Output = Result<reapi::ServerCapabilities, Status>>,
    ) -> Result<Arc<Capabilities>, Status> {
        let since = Instant::now();
        let mut last = self.0.lock().await;
        if let Some(outcome) = last.as_ref().filter(|it| it.found.is_ok() || it.at > since) {
            return outcome.found.clone();
        }
        let found = match ask.await {
            Ok(reply) => check_versions(&reply).map(|()| Capabilities::read(reply)),
            Err(status) if status.code() == Code::Unimplemented => Ok(Capabilities::assumed()),
            Err(status) => Err(status),
        };
        let found = found.map(Arc::new);
        *last = Some(Outcome {
            at: Instant::now(),
            found: found.clone(),
        });
        found
    }
}
