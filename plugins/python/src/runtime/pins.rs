//! The versions of tools that the plugin installs unless it is told otherwise.

/// The default versions of this plugin's tools.
pub const PINS: &str = include_str!("../../data/pins.txt");
