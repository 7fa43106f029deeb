//! The repository as it was at the base.

use tenon_diagnostic::Result;
use tenon_engine::{Context, Engine, Session};
use tenon_workspace::git::Changes;
use tenon_workspace::{Overlay, Workspace};
use tokio::sync::OnceCell;

use super::edits::Edits;

/// Nothing is loaded before it is asked for.
pub(super) struct Base<'a> {
    workspace: &'a Workspace,
    changes: &'a Changes,
    edits: &'a Edits,
    overlay: OnceCell<Overlay>,
    context: OnceCell<Context>,
}

impl<'a> Base<'a> {
    pub fn new(workspace: &'a Workspace, changes: &'a Changes, edits: &'a Edits) -> Self {
        Self {
            workspace,
            changes,
            edits,
            overlay: OnceCell::new(),
            context: OnceCell::new(),
        }
    }

    /// The session in which the old graph is computed.
    pub async fn context(&self, cx: &Context) -> Result<&Context> {
        let open = || self.beside(cx, self.workspace.engine());
        self.context.get_or_try_init(open).await
    }

    /// A new session like that of `cx`, which sees the old files and starts from what `known` knows.
    pub async fn beside(&self, cx: &Context, known: &Engine) -> Result<Context> {
        let paths = self
            .edits
            .all
            .iter()
            .map(|edit| edit.path.clone())
            .collect();
        let load = || self.changes.old_contents(paths);
        let overlay = self.overlay.get_or_try_init(load).await?;

        let base = self.workspace.with_overlay(known, overlay.clone());
        let engine = base.engine().clone();
        let session = Session::beside(cx, &engine, "at the base", |all| {
            all.with::<Workspace>(base)
        });
        Ok(session.context())
    }
}
