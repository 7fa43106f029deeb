//! The action by which a worker runs a process, and the way back from its result.

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use tenon_diagnostic::Result;
use tenon_process::{Action, CachePolicy, Job, Process, ProcessResult, without_folder};
use tenon_store::{Digest, Entry, Store};
use tenon_workspace::paths;
use tonic::Status;

use crate::Client;
use crate::pool::Pool;
use crate::script::{
    INPUT, MOUNT, OUTPUTS, SCRIPT, SCRIPT_FAILED, WHERE, outermost_outputs, script,
};
use crate::status::local;

/// Some workers make the input root their `/`, so the script starts one folder down.
const TOP: &str = "tenon";

pub(crate) fn action(job: &Job, pool: &Pool) -> Result<Action> {
    let Job { process, store, .. } = job;
    let property = |(name, value): &(String, String)| reapi::platform::Property {
        name: name.clone(),
        value: value.clone(),
    };
    let mut properties = match process.worker_properties.is_empty() {
        true => pool.properties.clone(),
        false => process.worker_properties.clone(),
    };
    properties.sort();
    let platform = Some(reapi::Platform {
        properties: properties.iter().map(property).collect(),
    });
    let outputs = outermost_outputs(process).into_iter();
    let outputs = outputs.map(|output| paths::join(OUTPUTS, output));

    // Servers older than version 2.2 read the platform here. Those of 2.0 lack `output_paths` and
    // must be told what is a file and what a folder, so they are asked for the folder of all outputs.
    #[allow(deprecated)]
    let command = reapi::Command {
        arguments: vec!["/bin/sh".into(), SCRIPT.into()],
        output_paths: outputs.chain([WHERE.into()]).collect(),
        output_files: vec![WHERE.into()],
        output_directories: vec![OUTPUTS.into()],
        working_directory: TOP.into(),
        platform: platform.clone(),
        ..Default::default()
    };
    let action = reapi::Action {
        platform,
        do_not_cache: process.cache == CachePolicy::Never,
        ..Default::default()
    };
    let namespace = &job.settings.cache_namespace;
    let root = input_root(process, store)?;
    Ok(Action::new(
        process, store, namespace, root, command, action,
    ))
}

fn input_root(process: &Process, store: &Store) -> Result<Digest> {
    let script = Entry::File {
        digest: store.put(script(process).as_bytes())?,
        executable: false,
    };
    let mut entries = vec![(format!("{TOP}/{SCRIPT}"), script)];
    if let Some(input) = process.input {
        entries.push((format!("{TOP}/{INPUT}"), Entry::Directory(input)));
    }
    for (number, tree) in process.mounts.values().enumerate() {
        entries.push((format!("{TOP}/{MOUNT}{number}"), Entry::Directory(*tree)));
    }
    store.tree(&entries)
}

impl Client {
    /// Makes the result of the script into that of the process.
    pub(crate) async fn unwrap(
        &self,
        mut result: ProcessResult,
        job: &Job,
    ) -> Result<ProcessResult, Status> {
        let Job { process, store, .. } = job;
        match store.entry_at(result.output, WHERE).map_err(local)? {
            Some(Entry::File { digest, .. }) if process.relative_paths => {
                self.download(store, vec![digest]).await?;
                let root = store.read(digest).map_err(local)?;
                let root = String::from_utf8_lossy(&root);
                for stream in [&mut result.stdout, &mut result.stderr] {
                    let text = store.read(*stream).map_err(local)?;
                    *stream = store.put(&without_folder(&text, &root)).map_err(local)?;
                }
            }
            Some(_) => {}
            None if result.exit_code == 0 => {
                return Err(Status::data_loss("it sent a success without its outputs"));
            }
            None if result.exit_code == SCRIPT_FAILED => {
                let said = store.read(result.stderr).map_err(local)?;
                return Err(Status::invalid_argument(format!(
                    "the worker could not prepare the sandbox or collect from it: {}",
                    String::from_utf8_lossy(&said).trim()
                )));
            }
            // A server need not return the outputs of a failure.
            None => {}
        }

        let mut outputs = Vec::new();
        for output in outermost_outputs(process) {
            let found = store.entry_at(result.output, &paths::join(OUTPUTS, output));
            outputs.extend(found.map_err(local)?.map(|entry| (output, entry)));
        }
        result.output = store.tree(&outputs).map_err(local)?;
        Ok(result)
    }
}
