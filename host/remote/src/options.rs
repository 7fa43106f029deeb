//! The options for servers of the Remote Execution API. The names are Pants'.

use std::collections::BTreeMap;

use tenon_diagnostic::Result;
use tenon_options::{GLOBAL, Key, Options, Scope, choices, options};

choices! {
    pub(crate) enum Warnings {
        Backoff = "backoff",
        FirstOnly = "first_only",
        Always = "always",
        Ignore = "ignore",
    }
}

options! {
    fn honoured() in GLOBAL;

    /// Look for the results of processes in the remote cache.
    pub(crate) READS "remote_cache_read": bool = false;
    /// Upload the results of processes that succeed.
    pub(crate) WRITES "remote_cache_write": bool = false;
    /// Run processes on remote workers, where they can.
    pub(crate) EXECUTES "remote_execution": bool = false;
    /// The kind of server. Tenon has only `reapi`.
    pub(crate) PROVIDER "remote_provider": String = "reapi";
    /// The cache, as `grpc://HOST:PORT` or `grpcs://HOST:PORT`.
    pub(crate) STORE_ADDRESS "remote_store_address": Option<String>;
    /// The scheduler of the workers, in the same form.
    pub(crate) EXECUTION_ADDRESS "remote_execution_address": Option<String>;
    /// The instance of the server to use.
    pub(crate) INSTANCE "remote_instance_name": Option<String>;
    /// Headers for every call to the cache.
    pub(crate) STORE_HEADERS "remote_store_headers": BTreeMap<String, String>, secret();
    /// Headers for every call to the scheduler.
    pub(crate) EXECUTION_HEADERS "remote_execution_headers": BTreeMap<String, String>, secret();
    /// A token for the `authorization` header. `@PATH` reads it from a file.
    pub(crate) TOKEN "remote_oauth_bearer_token": Option<String>, secret();
    /// A file with that token. It is read again if the server refuses the token.
    pub(crate) TOKEN_FILE "remote_oauth_bearer_token_path": Option<String>;
    /// A file of PEM certificates to trust for `grpcs`, instead of the system's.
    pub(crate) ROOTS_FILE "remote_ca_certs_path": Option<String>;
    /// A file with the client's PEM certificates, for mutual TLS.
    pub(crate) CERTIFICATES_FILE "remote_client_certs_path": Option<String>;
    /// A file with the client's PEM key, for mutual TLS.
    pub(crate) KEY_FILE "remote_client_key_path": Option<String>;
    /// `NAME=VALUE` pairs that choose the workers.
    pub(crate) PROPERTIES "remote_execution_extra_platform_properties": Vec<String>;
    /// How many processes a command has on workers at once.
    pub(crate) PARALLELISM "process_execution_remote_parallelism": i64 = 128;
    /// How long one process may take on a worker, with its wait in the queue.
    pub(crate) DEADLINE_SECONDS "remote_execution_overall_deadline_secs": i64 = 3600;
    /// How long a call may take, plus its transfer, before a command goes on without the cache.
    pub(crate) LOOKUP_MILLIS "remote_cache_rpc_timeout_millis": i64 = 1500;
    /// How many results are looked up at once.
    pub(crate) LOOKUPS "remote_cache_rpc_concurrency": i64 = 128;
    /// How long an upload may take, or with remote execution any call to the cache, plus its
    /// transfer. It is also the longest wait that the cache may ask for.
    pub(crate) TRANSFER_MILLIS "remote_store_rpc_timeout_millis": i64 = 30_000;
    /// How often a failed call to the cache is made again.
    pub(crate) RETRIES "remote_store_rpc_retries": i64 = 2;
    /// How many calls to the cache are under way at once.
    pub(crate) TRANSFERS "remote_store_rpc_concurrency": i64 = 128;
    /// The most bytes in a batch. Larger files are streamed.
    pub(crate) BATCH_BYTES "remote_store_batch_api_size_limit": i64 = 4 << 20;
    /// The bytes in each message of a stream.
    pub(crate) CHUNK_BYTES "remote_store_chunk_bytes": i64 = 1 << 20;
    /// `ignore` hides the warning that the cache has failed. The others show it once.
    pub(crate) WARNINGS "remote_cache_warnings": Warnings;
    /// The seconds that a finished command waits for its uploads.
    pub(crate) UPLOAD_PATIENCE "session_end_tasks_timeout": f64 = 3;
}

/// The options of this crate.
pub fn declared() -> Scope {
    honoured().without_effect(
        "It tunes Pants' own client.",
        &[
            "remote_execution_append_only_caches_base_path",
            "remote_execution_rpc_concurrency",
            "remote_store_batch_load_enabled",
        ],
    )
}

/// Reads a number that is at least `least`. A huge one is cut to what fits anywhere.
pub(crate) fn number(options: &Options, key: Key<i64>, least: u64) -> Result<u64> {
    let number = options.at_least(key, options.get(key)?, least)?;
    Ok(number.min(u32::MAX.into()))
}
