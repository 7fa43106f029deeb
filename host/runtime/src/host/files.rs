//! The interfaces `files` and `trees`.

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result, text};
use tenon_engine::{Fingerprint, fan_out};
use tenon_process::{Download, download};
use tenon_store::{Digest, Entry};
use tenon_targets::IsRehearsal;
use tenon_workspace::{
    FileState, Ignores, Listing, expand_globs, kind_of, read_file, snapshot, store,
};

use super::{Started, value};
use crate::bindings::tenon::plugin::tasks::Reply;
use crate::bindings::tenon::plugin::{files, trees};
use crate::caller::Caller;
use crate::guest::Guest;

impl Caller {
    async fn is_visible(&self, path: &str) -> Result<bool> {
        self.check_path(path)?;
        Ok(!self.cx().get(Ignores).await?.hides(path, false))
    }

    async fn read(&self, path: &str) -> Result<Option<Vec<u8>>> {
        let cx = self.cx();
        if !self.is_visible(path).await? {
            return Ok(None);
        }
        if let Some(content) = *cx.get(FileState(path.to_owned())).await? {
            self.check_size(content.digest, path)?;
        }
        read_file(&cx, path).await
    }

    fn check_size(&self, content: Digest, name: &str) -> Result<()> {
        if content.size <= self.facilities.limits.memory_bytes as u64 {
            return Ok(());
        }
        self.blame(Err(Diagnostic::input(format!(
            "`{name}` is larger than `[GLOBAL].plugin_memory_limit`"
        ))))
    }
}

impl files::Host for Guest {
    fn read(&mut self, path: String) -> Started {
        self.start(|caller| async move {
            caller
                .read(&path)
                .await?
                .map_or_else(|| value(&()), |bytes| Ok(Reply::Bytes(bytes)))
        })
    }

    fn read_text(&mut self, path: String) -> Started {
        self.start(|caller| async move {
            value(
                &caller
                    .read(&path)
                    .await?
                    .map(|bytes| text::decode(&path, &bytes))
                    .transpose()?,
            )
        })
    }

    fn kinds(&mut self, paths: Vec<String>) -> Started {
        self.start(|caller| async move {
            let cx = caller.cx();
            let mut kinds = Vec::new();
            for path in &paths {
                caller.check_path(path)?;
                kinds.push(kind_of(&cx, path).await?);
            }
            value(&kinds)
        })
    }

    fn entries(&mut self, directory: String) -> Started {
        self.start(|caller| async move {
            caller.check_path(&directory)?;
            value(&caller.cx().get(Listing(directory)).await?)
        })
    }

    fn glob(&mut self, directory: String, patterns: Vec<String>) -> Started {
        self.start(|caller| async move {
            caller.check_path(&directory)?;
            value(
                &expand_globs(&caller.cx(), &directory, &patterns)
                    .await?
                    .files,
            )
        })
    }

    fn fingerprints(&mut self, paths: Vec<String>) -> Started {
        self.start(|caller| async move {
            let caller = &caller;
            let of = |path: String| async move {
                let content = if caller.is_visible(&path).await? {
                    *caller.cx().get(FileState(path)).await?
                } else {
                    None
                };
                Ok(content.map(|content| {
                    Fingerprint::of_bytes(
                        format!("{} {}", content.digest, content.executable).as_bytes(),
                    )
                    .to_string()
                }))
            };
            value(&fan_out(paths, of).await?)
        })
    }

    fn snapshot(&mut self, paths: Vec<String>) -> Started {
        self.start(|caller| async move {
            let cx = caller.cx();
            let ignores = cx.get(Ignores).await?;
            for path in &paths {
                caller.check_path(path)?;
                if ignores.hides(path, false) {
                    return Err(Diagnostic::input(format!(
                        "`{path}` is hidden by `[GLOBAL].pants_ignore` or `.gitignore`"
                    )));
                }
            }
            value(&snapshot(&cx, paths).await?)
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Placed {
    path: String,
    #[serde(flatten)]
    content: Content,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Content {
    File {
        file: Digest,
        #[serde(default)]
        executable: Option<bool>,
    },
    Tree {
        tree: Digest,
    },
    Symlink {
        symlink: String,
    },
}

impl Placed {
    fn new((path, entry): (String, Entry)) -> Self {
        let content = match entry {
            Entry::File { digest, executable } => Content::File {
                file: digest,
                executable: Some(executable),
            },
            Entry::Directory(tree) => Content::Tree { tree },
            Entry::Symlink(symlink) => Content::Symlink { symlink },
        };
        Self { path, content }
    }

    fn into_entry(self) -> (String, Entry) {
        let entry = match self.content {
            Content::File { file, executable } => Entry::File {
                digest: file,
                executable: executable.unwrap_or(false),
            },
            Content::Tree { tree } => Entry::Directory(tree),
            Content::Symlink { symlink } => Entry::Symlink(symlink),
        };
        (self.path, entry)
    }
}

impl trees::Host for Guest {
    fn put_blob(&mut self, content: Vec<u8>) -> Started {
        self.start(|caller| async move { value(&store(&caller.cx()).await?.put(&content)?) })
    }

    fn read_blob(&mut self, blob: String) -> Started {
        self.start(|caller| async move {
            let digest = caller.blame(blob.parse())?;
            caller.check_size(digest, &blob)?;
            Ok(Reply::Bytes(store(&caller.cx()).await?.read(digest)?))
        })
    }

    fn build(&mut self, entries: String) -> Started {
        self.start(|caller| async move {
            let entries: Vec<_> = caller
                .parse::<Vec<Placed>>(&entries)?
                .into_iter()
                .map(Placed::into_entry)
                .collect();
            value(&caller.blame(store(&caller.cx()).await?.tree(&entries))?)
        })
    }

    fn leaves(&mut self, tree: String) -> Started {
        self.start(|caller| async move {
            let leaves = store(&caller.cx())
                .await?
                .leaves(caller.blame(tree.parse())?)?;
            value(&leaves.into_iter().map(Placed::new).collect::<Vec<_>>())
        })
    }

    fn entry(&mut self, tree: String, path: String) -> Started {
        self.start(|caller| async move {
            caller.check_path(&path)?;
            let entry = store(&caller.cx())
                .await?
                .entry_at(caller.blame(tree.parse())?, &path)?;
            value(&entry.map(|entry| Placed::new((path, entry))))
        })
    }

    fn unpack(&mut self, blob: String, name: String) -> Started {
        self.start(|caller| async move {
            let blob = caller.blame(blob.parse())?;
            let store = store(&caller.cx()).await?;
            value(&tenon_engine::task::blocking(move || store.tree_of_archive(blob, &name)).await?)
        })
    }

    fn zip(&mut self, tree: String) -> Started {
        self.start(|caller| async move {
            let tree = caller.blame(tree.parse())?;
            let store = store(&caller.cx()).await?;
            value(&tenon_engine::task::blocking(move || store.zip_of_tree(tree)).await?)
        })
    }

    fn download(&mut self, request: String) -> Started {
        self.start(|caller| async move {
            caller.require("network", "download files")?;
            let request: Download = caller.parse(&request)?;
            if let Some(path) = request.local_file()? {
                caller.check_system_file(&path)?;
            }
            let store = store(&caller.cx()).await?;
            if *caller.cx().get(IsRehearsal::ToAct).await? {
                caller.cx().mark_unrepeatable();
                return value(&store.put(&[])?);
            }
            let digest = download(store, &caller.facilities.options, request).await;
            // Even the wrong content may be mended by the next command.
            value(&digest.inspect_err(|_| caller.cx().mark_unrepeatable())?)
        })
    }
}
