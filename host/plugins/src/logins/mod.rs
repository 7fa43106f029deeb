//! Finds the user's login for a server, where other tools keep it. None is ever written anywhere.

pub(crate) mod docker;
mod login;
pub(crate) mod netrc;

pub(crate) use login::Login;
