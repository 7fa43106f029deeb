//! A process as an `Action` of the Remote Execution API, whose digest is its cache key.

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use bazel_remote_apis::google::protobuf::Duration;
use prost::Message;
use serde_json::json;
use tenon_diagnostic::Result;
use tenon_engine::Fingerprint;
use tenon_store::{Digest, Entry, Store};

use crate::Process;

/// The key of a process in every cache, and what a worker needs to run it.
pub struct Action {
    pub digest: Digest,
    pub input_root: Digest,
    /// The `Action` and its `Command`, which only a server needs to have stored.
    pub messages: [Vec<u8>; 2],
}

impl Action {
    /// The key holds no path of the checkout or of a tool, so that checkouts and machines share it.
    pub fn local(process: &Process, store: &Store, namespace: &str) -> Result<Self> {
        let variable = |(name, value): (&String, &String)| reapi::command::EnvironmentVariable {
            name: name.clone(),
            value: value.clone(),
        };
        let command = reapi::Command {
            arguments: process.argv.clone(),
            environment_variables: process.env.iter().map(variable).collect(),
            output_paths: process.outputs.clone(),
            working_directory: process.cwd.clone(),
            ..Default::default()
        };
        let action = reapi::Action::default();
        Ok(Self::new(
            process,
            store,
            namespace,
            input_tree(process, store)?,
            command,
            action,
        ))
    }

    /// The same action under another key, which also stands for `more`.
    pub(crate) fn with(&self, store: &Store, more: &impl serde::Serialize) -> Self {
        let [action, command] = &self.messages;
        let mut action = reapi::Action::decode(&action[..]).expect("it was encoded here");
        action
            .salt
            .extend(Fingerprint::of(more).to_string().into_bytes());
        let action = action.encode_to_vec();
        Self {
            digest: store.hash_function().digest(&action),
            input_root: self.input_root,
            messages: [action, command.clone()],
        }
    }

    pub fn new(
        process: &Process,
        store: &Store,
        namespace: &str,
        input_root: Digest,
        mut command: reapi::Command,
        action: reapi::Action,
    ) -> Self {
        command.output_paths.sort_unstable();
        command.output_paths.dedup();
        let command = command.encode_to_vec();
        let action = reapi::Action {
            command_digest: Some(store.hash_function().digest(&command).to_proto()),
            input_root_digest: Some(input_root.to_proto()),
            timeout: process.timeout_ms.map(|ms| Duration {
                seconds: (ms / 1000) as i64,
                nanos: (ms % 1000) as i32 * 1_000_000,
            }),
            salt: salt(process, namespace).into_bytes(),
            ..action
        };
        let action = action.encode_to_vec();
        Self {
            digest: store.hash_function().digest(&action),
            input_root,
            messages: [action, command],
        }
    }
}

/// The input and the mounts of a process, as one tree.
fn input_tree(process: &Process, store: &Store) -> Result<Digest> {
    let mounts = process
        .mounts
        .iter()
        .map(|(path, tree)| (path.as_str(), *tree));
    let trees = mounts.chain(process.input.map(|tree| ("", tree)));
    store.tree(
        &trees
            .map(|(path, tree)| (path, Entry::Directory(tree)))
            .collect::<Vec<_>>(),
    )
}

/// What shapes the result and has no field of its own in the API.
fn salt(process: &Process, namespace: &str) -> String {
    let tools: Vec<_> = process
        .tools
        .iter()
        .map(|(path, tool)| (path, &tool.identity))
        .collect();
    let salt = json!([
        namespace,
        (std::env::consts::OS, std::env::consts::ARCH),
        tools,
        process.caches,
        process.inherit_env,
        process.sandbox_marker,
        process.slot_variable,
        process.network,
        process.passing_codes,
        process.relative_paths,
        process.salt,
        process.confinement,
        process.view.is_empty(),
        (process.ignores_sizes, &process.variables_folder),
        (&process.keeps_writes, process.writable_mounts),
    ]);
    salt.to_string()
}
