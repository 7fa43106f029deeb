//! Finds the user's login for a server, where other tools keep it. None is ever written anywhere.

pub(crate) mod docker;
pub(crate) mod netrc;

#[derive(Debug, PartialEq)]
pub(crate) struct Login {
    pub user: String,
    pub secret: String,
}
