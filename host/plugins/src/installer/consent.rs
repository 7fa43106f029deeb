//! Has the user decide what a plugin may do.

use std::io::{IsTerminal, Write};

use tenon_diagnostic::{Diagnostic, Result, shell_word};
use tenon_runtime::Grants;

use crate::pin::{Pin, meaning};
use crate::{harmless, tell};

/// What the user has decided about a plugin before it is installed.
#[derive(Default)]
pub struct Choices {
    pub granted: Vec<String>,
    pub denied: Vec<String>,
    /// The hash that its file must have, in lower case.
    pub sha256: Option<String>,
    /// Whether to pin its hash even if it is a file of the repository.
    pub pin: bool,
}

/// A capability, and whether it is granted.
pub(super) type Decision = (String, bool);

impl Choices {
    /// The flags, and then the user's answer to each request that they and the pin leave open.
    pub(super) fn decide(&self, pin: &Pin, requests: &[String]) -> Result<Vec<Decision>> {
        let granted = self.granted.iter().map(|it| (it.clone(), true));
        let denied = self.denied.iter().map(|it| (it.clone(), false));
        let mut decisions: Vec<_> = granted.chain(denied).collect();

        let earlier = pin.grants.iter().chain(&pin.denied);
        let decided = Grants::new(earlier.chain(decisions.iter().map(|it| &it.0)).cloned());
        let open: Vec<_> = requests.iter().filter(|it| !decided.allows(it)).collect();
        for request in &open {
            meaning(request).map_err(|error| error.hint("upgrade Tenon"))?;
        }
        let can_ask = std::io::stdin().is_terminal() && std::io::stderr().is_terminal();
        if !open.is_empty() && !can_ask {
            let flags: Vec<_> = open
                .iter()
                .map(|request| format!("--grant={}", shell_word(&harmless(request))))
                .collect();
            let error = Diagnostic::input(format!(
                "the plugin `{}` asks for capabilities that are not granted",
                pin.name
            ));
            return Err(error
                .hint(format!("to grant them, add {}", flags.join(" ")))
                .hint("`--deny=CAPABILITY` installs it without one"));
        }
        for request in open {
            let _ = write!(
                std::io::stderr(),
                "Let it {}? [y/N] ",
                harmless(&meaning(request)?)
            );
            let mut answer = String::new();
            if std::io::stdin().read_line(&mut answer).unwrap_or(0) == 0 {
                return Err(Diagnostic::input(
                    "there was no answer, so nothing was installed",
                ));
            }
            let is_granted = ["y", "yes"].contains(&answer.trim().to_lowercase().as_str());
            decisions.push((request.clone(), is_granted));
        }
        Ok(decisions)
    }
}

/// Takes away the grants that a new version does not ask for, and returns them. One that the old
/// version did not ask for either is the user's own idea, and stays. `earlier` may not be known.
pub(super) fn end_grants(
    pin: &mut Pin,
    earlier: Option<&[String]>,
    requests: &[String],
) -> Vec<String> {
    let covers = |list: &[String], capability: &str| Grants::new(list.to_vec()).allows(capability);
    let has_ended = |grant: &mut String| {
        !covers(requests, grant) && earlier.is_none_or(|earlier| covers(earlier, grant))
    };
    let ended: Vec<_> = pin.grants.extract_if(.., has_ended).collect();
    // A wide grant shrinks to what is still wanted of it.
    for request in requests {
        if covers(&ended, request) && !covers(&pin.grants, request) {
            pin.grants.push(request.clone());
        }
    }
    ended
}

/// Says what an update did to the grants that the plugin does not ask for.
pub(super) fn report_unasked(pin: &Pin, ended: &[String], requests: &[String]) {
    let name = &pin.name;
    let words = |list: &[String]| Vec::from_iter(list.iter().map(|it| shell_word(it))).join(" ");
    let mut ended = ended.to_vec();
    ended.retain(|it| !pin.grants.contains(it));
    if !ended.is_empty() {
        let ended = words(&ended);
        tell(format!(
            "It does not ask for these grants, so they have ended: {ended}"
        ));
        tell(format!(
            "If it needs them after all, run `tenon plugin grant {name} {ended}`."
        ));
    }

    let asked = Grants::new(requests.to_vec());
    let mut kept = pin.grants.clone();
    kept.retain(|it| !asked.allows(it));
    if !kept.is_empty() {
        tell(format!(
            "It keeps these grants, which it does not ask for: {}",
            words(&kept)
        ));
    }
}
