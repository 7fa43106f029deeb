//! What the server can do, and so which hash function the store uses.

use std::fs;
use std::path::Path;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use reapi::capabilities_client::CapabilitiesClient;
use reapi::digest_function::Value as Function;
use tenon_engine::Fingerprint;
use tenon_store::HashFunction;
use tonic::Status;

use crate::client::{Capabilities, Choice, Client};

/// gRPC's usual limit on a message, which holds even where a server announces none.
const MAX_MESSAGE_BYTES: u64 = 4 << 20;
const PREFERRED_FIRST: [HashFunction; 2] = [HashFunction::Blake3, HashFunction::Sha256];

fn code(hash: HashFunction) -> i32 {
    match hash {
        HashFunction::Blake3 => Function::Blake3.into(),
        HashFunction::Sha256 => Function::Sha256.into(),
    }
}

impl Client {
    /// The server is asked once, and its answer is kept in `folder`. So a command that runs no
    /// process never waits for it, and the same store is used while it is down.
    pub async fn hash_function(&self, folder: &Path) -> HashFunction {
        let file = folder
            .join("servers")
            .join(Fingerprint::of(&(&self.store.address, &self.instance)).to_string());
        let remembered = fs::read_to_string(&file).unwrap_or_default();
        let hash = match PREFERRED_FIRST
            .into_iter()
            .find(|hash| hash.name() == remembered)
        {
            Some(hash) => hash,
            None => {
                let best = self.ask().await.as_ref().ok().and_then(Capabilities::best);
                let hash = best.unwrap_or(HashFunction::Sha256);
                let _ = fs::create_dir_all(folder.join("servers"))
                    .and_then(|()| fs::write(&file, hash.name()));
                hash
            }
        };
        self.choice.get_or_init(|| Choice { hash, file }).hash
    }

    pub(crate) fn digest_function(&self) -> i32 {
        code(self.hash())
    }

    /// It fails if the server cannot be reached, or no longer has the store's hash function.
    pub(crate) async fn capabilities(&self) -> Result<&Capabilities, Status> {
        let found = self.ask().await.as_ref().map_err(Status::clone)?;
        if found.functions.contains(&self.digest_function()) {
            return Ok(found);
        }
        self.choice
            .get()
            .map(|choice| fs::remove_file(&choice.file));
        Err(Status::failed_precondition(match found.best() {
            Some(other) => format!("it takes {}, which the next command will use", other.name()),
            None => "it takes neither SHA-256 nor BLAKE3".into(),
        }))
    }

    async fn ask(&self) -> &Result<Capabilities, Status> {
        let ask = async {
            let request = reapi::GetCapabilitiesRequest {
                instance_name: self.instance.clone(),
            };
            let reply = self.call(0, || async {
                let mut client = CapabilitiesClient::new(self.store.channel.clone());
                client
                    .get_capabilities(self.store.request(request.clone()))
                    .await
            });
            let reply = reply.await?.into_inner();
            let cache = reply.cache_capabilities.unwrap_or_default();
            let mut functions = cache.digest_functions;
            if functions.is_empty() {
                functions.push(Function::Sha256.into());
            }
            if self.workers.is_some() {
                // Workers behind another address are taken to have only what every server has.
                let workers = reply.execution_capabilities.unwrap_or_default();
                let is_theirs = |it: &i32| {
                    workers.digest_functions.contains(it) || workers.digest_function == *it
                };
                functions.retain(|it| is_theirs(it) || *it == code(HashFunction::Sha256));
            }
            let announced = u64::try_from(cache.max_batch_total_size_bytes)
                .ok()
                .filter(|it| *it > 0);
            let batch_bytes = announced
                .unwrap_or(u64::MAX)
                .min(self.batch_bytes)
                .min(MAX_MESSAGE_BYTES);
            Ok(Capabilities {
                functions,
                batch_bytes,
            })
        };
        self.capabilities.get_or_init(|| ask).await
    }
}

impl Capabilities {
    fn best(&self) -> Option<HashFunction> {
        PREFERRED_FIRST
            .into_iter()
            .find(|hash| self.functions.contains(&code(*hash)))
    }
}
