//! Views: parts of the checkout that a process may read, and that are not in its key.
//!
//! The process runs in a plain folder that holds a snapshot of the [`Offer`]. The tracer notes its
//! [`Touches`], which give the [`Viewed`] paths that the result depends on. Their state is asked of
//! the engine, so finding a result takes no snapshot, and the rule depends on those paths alone.
//! The folder goes back to a [`Pool`], and the next process patches it.

mod offer;
mod pool;
mod shown;
mod touches;
mod viewed;

pub(crate) use offer::{FolderTree, Offer};
pub(crate) use pool::Pool;
pub(crate) use shown::Shown;
pub(crate) use touches::{Depth, Touches};
pub(crate) use viewed::{Viewed, ViewedNow};
