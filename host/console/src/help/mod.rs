//! Help, made from the same manifests that declare the goals, options and target types.

mod completion;
mod json;
mod reference;
mod subjects;
mod text;

pub(crate) use completion::{completion, declared as completion_declared};
pub(crate) use json::json;
pub(crate) use text::text;
