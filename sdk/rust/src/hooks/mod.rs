//! The hooks of the host and of the core goals, through which backends join in.

mod describe;
mod environments;
mod freshness;
mod graph;
mod package;
mod resolves;
mod run;
mod sources;
mod tailor;
mod test;
mod tools;

pub use describe::*;
pub use environments::*;
pub use freshness::*;
pub use graph::*;
pub use package::*;
pub use resolves::*;
pub use run::*;
pub use sources::*;
pub use tailor::*;
pub use test::*;
pub use tools::*;

/// Declares a hook's type. Its name is `plugin.name`, after the plugin that owns it.
///
/// ```
/// tenon_sdk::hook! {
///     /// Says how much a file matters.
///     pub Weigh = "acme.weigh": String => u32, details ()
/// }
/// ```
#[macro_export]
macro_rules! hook {
    ($(#[doc = $line:literal])* $visibility:vis $name:ident = $id:literal: $input:ty => $output:ty, details $details:ty) => {
        $(#[doc = $line])*
        $visibility enum $name {}

        impl $crate::Hook for $name {
            const NAME: &'static str = $id;
            const COMMENT: &'static str = concat!($($line, "\n"),*);
            type Input = $input;
            type Output = $output;
            type Details = $details;
        }
    };
    ($(#[$attribute:meta])* $visibility:vis $name:ident = $id:literal: $input:ty => $output:ty, details $details:ty) => {
        $(#[$attribute])*
        $visibility enum $name {}

        impl $crate::Hook for $name {
            const NAME: &'static str = $id;
            type Input = $input;
            type Output = $output;
            type Details = $details;
        }
    };
}
