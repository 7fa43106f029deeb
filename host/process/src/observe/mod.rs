//! Finds out what a process takes from the machine, so that its cache key can hold that too.
//!
//! The helper's tracer tells a [`Recorder`] of each call that names a path. That gives a list of
//! [`Inputs`], and their state at any later time says whether the result still stands.

mod access;
mod inputs;
mod missed;
mod recorder;
mod recording;
mod scope;

pub(crate) use access::Access;
pub(crate) use inputs::{Inputs, States, listing_state};
pub(crate) use missed::name_missed_files;
pub(crate) use recorder::Recorder;
pub(crate) use recording::Recording;
pub(crate) use scope::{Scope, is_of_the_kernel};
