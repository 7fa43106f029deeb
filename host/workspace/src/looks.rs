//! Looks at the checkout for a plugin that is run from its sources.
//!
//! A plugin is loaded before there is an engine, so a look can also go straight to the disk.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{IoContext, Result};
use tenon_engine::Context;

use crate::disk::{Disk, Entries};
use crate::paths::on_disk;
use crate::{EntryKind, FileState, Ignores, Listing, kind_of, read_file};

/// A question about a path.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Look {
    pub aspect: Aspect,
    pub path: String,
}

/// What a [`Look`] asks for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Aspect {
    Content,
    Kind,
    Entries,
}

/// What a [`Look`] finds.
#[derive(Clone, PartialEq, Serialize)]
pub enum Sight {
    Nothing,
    Content(Vec<u8>),
    Kind(EntryKind),
    Entries(Entries),
}

/// The files under a build root, ignored or not.
pub struct Checkout(Disk);

impl Checkout {
    pub fn open(root: &Path) -> Result<Self> {
        Disk::open(root).map(Self)
    }

    /// Nothing keeps track of this.
    pub fn look_now(&self, Look { aspect, path }: &Look) -> Result<Sight> {
        let kind = match self.0.dir.metadata(on_disk(path)) {
            _ if self.0.is_misspelt(path) => return Ok(Sight::Nothing),
            Ok(found) if found.is_dir() => EntryKind::Directory,
            Ok(found) if found.is_file() => EntryKind::File,
            _ => return Ok(Sight::Nothing),
        };
        Ok(match (aspect, kind) {
            (Aspect::Kind, _) => Sight::Kind(kind),
            (Aspect::Content, EntryKind::File) => {
                let mut content = Vec::new();
                let mut file = self.0.open_file(path).on("read", path)?;
                io::copy(&mut file, &mut content).on("read", path)?;
                Sight::Content(content)
            }
            (Aspect::Entries, EntryKind::Directory) => {
                Sight::Entries(self.0.list(path).on("list", on_disk(path))?.0)
            }
            _ => Sight::Nothing,
        })
    }

    /// The running query comes to depend on the answer. A listing leaves out what is ignored, unless
    /// its folder is.
    pub async fn look(&self, cx: &Context, look: &Look) -> Result<Sight> {
        let path = &look.path;
        if look.aspect == Aspect::Content {
            let content = read_file(cx, on_disk(path)).await?;
            return Ok(content.map_or(Sight::Nothing, Sight::Content));
        }
        // An ignored folder is in no listing, so nothing would tell of its change.
        if !path.is_empty() && cx.get(Ignores).await?.hides(path, true) {
            cx.mark_unrepeatable();
            return self.look_now(look);
        }

        let mut kind = kind_of(cx, path).await?;
        if kind.is_none() && cx.get(FileState(path.clone())).await?.is_some() {
            kind = Some(EntryKind::File);
        }
        Ok(match (look.aspect, kind) {
            (Aspect::Kind, Some(kind)) => Sight::Kind(kind),
            (Aspect::Entries, Some(EntryKind::Directory)) => {
                Sight::Entries(Entries::clone(&*cx.get(Listing(path.clone())).await?))
            }
            _ => Sight::Nothing,
        })
    }
}
