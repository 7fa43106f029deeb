//! An image that has been built.

use serde::{Deserialize, Serialize};
use tenon_sdk::hooks::Packaged;
use tenon_sdk::prelude::*;

use crate::engine::Client;
use crate::names::Name;

/// What came of a build.
#[derive(Serialize, Deserialize)]
pub struct Built {
    pub address: Address,
    /// Empty if the builder told none.
    pub id: String,
    /// Stands for what the image holds. It is empty if the id is.
    pub content: String,
    pub names: Vec<Name>,
    /// Those that it lacks, because its build would have pushed to them.
    pub withheld_names: Vec<Name>,
    pub whereabouts: Whereabouts,
    /// Whether the build itself has pushed it.
    pub is_pushed: bool,
    /// Whether `package` has files of its stage, and no description of an image.
    pub is_only_files: bool,
    pub package: Packaged,
}

/// How an image can be found after its build.
#[derive(Serialize, Deserialize)]
pub enum Whereabouts {
    /// The engine has it under its id.
    InEngine,
    /// The builder has kept it to itself, though the engine was to get it.
    InBuilder,
    /// Only its names can find it.
    Unknown,
}

impl Built {
    /// What to call it in a command or a `FROM`.
    pub fn reference(&self) -> &str {
        self.names.first().map_or(&self.id, |name| &name.full)
    }

    /// Makes sure that one of its names stands for it in the engine, and not for another image.
    pub async fn reclaim(&self, client: &Client, name: &str) -> Result<()> {
        match self.whereabouts {
            Whereabouts::InEngine => client.reclaim(name, &self.id).await,
            Whereabouts::InBuilder if !system::platform().await?.rehearsal => {
                let address = &self.address;
                let problem =
                    format!("the builder did not give the image of {address} to the engine");
                let hint = "set `[docker].use_buildx`, and leave its `output` as it is by default";
                Err(Error::environment(problem).at_target(address).hint(hint))
            }
            _ => Ok(()),
        }
    }
}
