//! The host's options for servers of the Remote Execution API. The names are Pants'.

use serde_json::Value::Null;
use tenon_options::OptionKind::{Bool, Dict, Float, Int, List, String};
use tenon_options::OptionSpec;

pub fn all() -> Vec<OptionSpec> {
    let flag = |name, help| OptionSpec::new(name, Bool, false, help);
    let text = |name, help| OptionSpec::new(name, String, Null, help);
    let number = |name, default: i64, help| OptionSpec::new(name, Int, default, help);
    let headers = |name, help| OptionSpec::new(name, Dict, Null, help).secret();
    vec![
        flag(
            "remote_cache_read",
            "Look for the results of processes in the remote cache.",
        ),
        flag(
            "remote_cache_write",
            "Upload the results of processes that succeed.",
        ),
        flag(
            "remote_execution",
            "Run processes on remote workers, where they can.",
        ),
        OptionSpec::new(
            "remote_provider",
            String,
            "reapi",
            "The kind of server. Tenon has only `reapi`.",
        ),
        text(
            "remote_store_address",
            "The cache, as `grpc://HOST:PORT` or `grpcs://HOST:PORT`.",
        ),
        text(
            "remote_execution_address",
            "The scheduler of the workers, in the same form.",
        ),
        text("remote_instance_name", "The instance of the server to use."),
        headers(
            "remote_store_headers",
            "Headers for every call to the cache.",
        ),
        headers(
            "remote_execution_headers",
            "Headers for every call to the scheduler.",
        ),
        text(
            "remote_oauth_bearer_token",
            "A token for the `authorization` header. `@PATH` reads it from a file.",
        )
        .secret(),
        text("remote_oauth_bearer_token_path", "A file with that token."),
        text(
            "remote_ca_certs_path",
            "A file of PEM certificates to trust for `grpcs`, instead of the system's.",
        ),
        text(
            "remote_client_certs_path",
            "A file with the client's PEM certificates, for mutual TLS.",
        ),
        text(
            "remote_client_key_path",
            "A file with the client's PEM key, for mutual TLS.",
        ),
        OptionSpec::new(
            "remote_execution_extra_platform_properties",
            List,
            Null,
            "`NAME=VALUE` pairs that choose the workers.",
        ),
        number(
            "process_execution_remote_parallelism",
            128,
            "How many processes a command has on workers at once.",
        ),
        number(
            "remote_execution_overall_deadline_secs",
            3600,
            "How long one process may take on a worker, with its wait in the queue.",
        ),
        number(
            "remote_cache_rpc_timeout_millis",
            1500,
            "How long a call may take, plus its transfer, before a command goes on without the cache.",
        ),
        number(
            "remote_cache_rpc_concurrency",
            128,
            "How many results are looked up at once.",
        ),
        number(
            "remote_store_rpc_timeout_millis",
            30_000,
            "With remote execution, how long a call to the cache may take, plus its transfer.",
        ),
        number(
            "remote_store_rpc_retries",
            2,
            "How often a failed call to the cache is made again.",
        ),
        number(
            "remote_store_rpc_concurrency",
            128,
            "How many calls to the cache are under way at once.",
        ),
        number(
            "remote_store_batch_api_size_limit",
            4 << 20,
            "The most bytes in a batch. Larger files are streamed.",
        ),
        number(
            "remote_store_chunk_bytes",
            1 << 20,
            "The bytes in each message of a stream.",
        ),
        OptionSpec::choice(
            "remote_cache_warnings",
            &["backoff", "first_only", "always", "ignore"],
            "`ignore` hides the warning that the cache has failed. The others show it once.",
        ),
        OptionSpec::new(
            "session_end_tasks_timeout",
            Float,
            3,
            "The seconds that a finished command waits for its uploads.",
        ),
        OptionSpec::ignored("remote_execution_append_only_caches_base_path"),
        OptionSpec::ignored("remote_execution_rpc_concurrency"),
    ]
}
