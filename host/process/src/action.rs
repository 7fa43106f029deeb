//! A process as an `Action` of the Remote Execution API, whose digest is its cache key.

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use bazel_remote_apis::google::protobuf::Duration;
use prost::Message;
use tenon_diagnostic::Result;
use tenon_store::{Digest, Entry, Store};

use crate::Process;

/// The key holds no path of the checkout or of a tool, so that checkouts and machines share it.
pub(crate) fn action_digest(process: &Process, store: &Store, namespace: &str) -> Result<Digest> {
    let mut inputs: Vec<_> = process
        .mounts
        .iter()
        .map(|(path, tree)| (path.as_str(), Entry::Directory(*tree)))
        .collect();
    inputs.extend(process.input.map(|tree| ("", Entry::Directory(tree))));
    let variable = |(name, value): (&String, &String)| reapi::command::EnvironmentVariable {
        name: name.clone(),
        value: value.clone(),
    };
    let mut output_paths = process.outputs.clone();
    output_paths.sort_unstable();
    output_paths.dedup();
    let command = reapi::Command {
        arguments: process.argv.clone(),
        environment_variables: process.env.iter().map(variable).collect(),
        output_paths,
        working_directory: process.cwd.clone(),
        ..Default::default()
    };

    // What shapes the result and has no field of its own in the API.
    let tools: Vec<_> = process.tools.iter().map(|(path, tool)| (path, &tool.identity)).collect();
    let Process {
        caches,
        inherit_env,
        sandbox_marker,
        slot_variable,
        network,
        passing_codes,
        relative_paths,
        salt,
        ..
    } = process;
    let platform = (std::env::consts::OS, std::env::consts::ARCH);
    let salt = serde_json::json!([
        namespace,
        platform,
        tools,
        caches,
        inherit_env,
        sandbox_marker,
        slot_variable,
        network,
        passing_codes,
        relative_paths,
        salt
    ]);

    let action = reapi::Action {
        command_digest: Some(store.hash_function().digest(&command.encode_to_vec()).to_proto()),
        input_root_digest: Some(store.tree(&inputs)?.to_proto()),
        timeout: process.timeout_ms.map(|ms| Duration {
            seconds: (ms / 1000) as i64,
            nanos: (ms % 1000) as i32 * 1_000_000,
        }),
        salt: salt.to_string().into_bytes(),
        ..Default::default()
    };
    Ok(store.hash_function().digest(&action.encode_to_vec()))
}
