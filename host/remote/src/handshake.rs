//! Asks the servers what they can do, and so chooses the store's hash function.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use reapi::capabilities_client::CapabilitiesClient;
use tenon_engine::Fingerprint;
use tenon_store::HashFunction;
use tonic::Status;

use crate::capabilities::{Capabilities, PREFERRED_FIRST, code};
use crate::client::{Choice, Client};
use crate::connection::Connection;

impl Client {
    /// The servers' answer is kept in `folder`. So a command that runs no process never waits for
    /// them, and the same store is used while they are down.
    pub async fn hash_function(&self, folder: &Path) -> HashFunction {
        let servers = match &self.workers {
            None => Fingerprint::of(&(&self.store.address, &self.instance)),
            Some(pool) => Fingerprint::of(&(
                &self.store.address,
                &self.instance,
                &pool.connection.address,
            )),
        };
        let file = folder.join("servers").join(servers.to_string());
        let remembered = fs::read_to_string(&file).unwrap_or_default();
        let mut known = PREFERRED_FIRST.into_iter();
        let mut hash = known.find(|hash| hash.name() == remembered);
        if hash.is_none() {
            let common = self.common_functions().await.unwrap_or_default();
            hash = common.first().copied().inspect(|it| remember(&file, *it));
        }
        // Without an answer, this command alone takes the function that nearly every server has.
        let hash = hash.unwrap_or(HashFunction::Sha256);
        self.choice.get_or_init(|| Choice { hash, file }).hash
    }

    pub(crate) fn digest_function(&self) -> i32 {
        code(self.hash())
    }

    /// It fails if the cache cannot be reached, or no longer has the store's hash function.
    pub(crate) async fn cache_capabilities(&self) -> Result<Arc<Capabilities>, Status> {
        let found = self.ask(&self.store).await?;
        if self.workers.is_none() || !found.cache_functions.contains(&self.hash()) {
            self.check_hash().await?;
        }
        Ok(found)
    }

    /// Fails unless the scheduler has workers, and they can use the store's hash function.
    pub(crate) async fn check_workers(&self, scheduler: &Connection) -> Result<(), Status> {
        if !self.ask(scheduler).await?.has_workers {
            return Err(Status::unimplemented(
                "the server says that it does not execute actions",
            ));
        }
        self.check_hash().await
    }

    /// Servers change, so this also brings the next command's choice up to date.
    async fn check_hash(&self) -> Result<(), Status> {
        let common = self.common_functions().await?;
        let Some(best) = common.first() else {
            return Err(Status::unimplemented("it takes neither SHA-256 nor BLAKE3"));
        };
        if let Some(choice) = self.choice.get() {
            self.choice_checked
                .call_once(|| remember(&choice.file, *best));
        }
        match common.contains(&self.hash()) {
            true => Ok(()),
            false => Err(Status::unimplemented(format!(
                "it takes {}, which the next command will use",
                best.name()
            ))),
        }
    }

    async fn common_functions(&self) -> Result<Vec<HashFunction>, Status> {
        let mut common = self.ask(&self.store).await?.cache_functions.clone();
        if let Some(pool) = &self.workers {
            let theirs = self.ask(&pool.connection).await?;
            common.retain(|hash| theirs.worker_functions.contains(hash));
        }
        Ok(common)
    }

    async fn ask(&self, server: &Connection) -> Result<Arc<Capabilities>, Status> {
        let ask = || async {
            let request = server.request(reapi::GetCapabilitiesRequest {
                instance_name: self.instance.clone(),
            });
            let mut client = CapabilitiesClient::new(server.channel.clone());
            Ok(client.get_capabilities(request).await?.into_inner())
        };
        let attempts = self.attempts_at(server, self.for_reads);
        server.capabilities.get(attempts.call(0, ask)).await
    }
}

/// If this fails, the next command only has to ask again.
fn remember(file: &Path, hash: HashFunction) {
    if fs::read_to_string(file).is_ok_and(|it| it == hash.name()) {
        return;
    }
    let _ = file.parent().map(fs::create_dir_all);
    let _ = fs::write(file, hash.name());
}
