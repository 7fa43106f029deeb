//! `init` and `tailor`.

pub mod init;
pub mod tailor;

use glob::Pattern;
use tenon_sdk::files;

fn is_named<S: AsRef<str>>(path: &str, patterns: &[S]) -> bool {
    patterns.iter().any(|pattern| {
        Pattern::new(pattern.as_ref()).is_ok_and(|pattern| pattern.matches(files::name(path)))
    })
}
