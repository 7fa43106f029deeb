//! A user's name and secret.

use base64::prelude::{BASE64_STANDARD, Engine};
use reqwest::header::HeaderValue;

#[derive(Debug, PartialEq)]
pub(crate) struct Login {
    pub user: String,
    pub secret: String,
}

impl Login {
    /// The value of `Authorization` in the scheme `Basic`.
    pub fn header(&self) -> HeaderValue {
        let pair = BASE64_STANDARD.encode(format!("{}:{}", self.user, self.secret));
        let header = HeaderValue::try_from(format!("Basic {pair}"));
        let mut header = header.expect("base64 fits in a header");
        header.set_sensitive(true);
        header
    }
}
