//! Whether to make a request again, and after how long.

use std::time::{Duration, SystemTime};

use reqwest::StatusCode;
use reqwest::header::{DATE, HeaderMap, RETRY_AFTER};

const LONGEST_DELAY: Duration = Duration::from_secs(30);

/// A server that names its own waits gets this many more attempts, within this much time in all.
const MOST_ASKED_WAITS: u32 = 10;
const MOST_ASKED_TIME: Duration = Duration::from_secs(300);

/// What is left of the attempts at one request.
pub(super) struct Attempts {
    most: u64,
    first_delay: Duration,
    failures: u64,
    asked_waits: u32,
    asked_time: Duration,
}

impl Attempts {
    pub fn new(most: u64, first_delay: Duration) -> Self {
        Self {
            most,
            first_delay,
            failures: 0,
            asked_waits: 0,
            asked_time: Duration::ZERO,
        }
    }

    /// Forgets the failures so far, since the transfer is getting somewhere.
    pub fn start_over(&mut self) {
        self.failures = 0;
    }

    /// Counts a failure. Returns the wait before the next attempt, if there is to be one.
    pub fn next_wait(&mut self, asked: Option<Duration>) -> Option<Duration> {
        let doubled = self.first_delay.saturating_mul(1 << self.failures.min(20));
        let own = doubled.min(LONGEST_DELAY.max(self.first_delay));
        let Some(asked) = asked else {
            self.failures += 1;
            return (self.failures < self.most).then_some(own);
        };
        self.asked_waits += 1;
        self.asked_time = self.asked_time.saturating_add(asked);
        let is_bearable =
            self.asked_waits <= MOST_ASKED_WAITS && self.asked_time <= MOST_ASKED_TIME;
        (self.most > 1 && is_bearable).then_some(asked.max(own))
    }
}

/// Whether a reply says that the same request may succeed later.
pub(super) fn is_passing(status: StatusCode, headers: &HeaderMap) -> bool {
    match status.as_u16() {
        501 | 505 => false,
        408 | 429 | 500..=599 => true,
        // Some hosts limit the rate with 403.
        403 | 413 => retry_after(headers).is_some(),
        _ => false,
    }
}

/// `Retry-After` is a number of seconds, or a date by the server's clock.
pub(super) fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let then = httpdate::parse_http_date(text).ok()?;
    let sent = headers.get(DATE).and_then(|date| date.to_str().ok());
    let now = sent.and_then(|date| httpdate::parse_http_date(date).ok());
    let wait = then.duration_since(now.unwrap_or_else(SystemTime::now));
    Some(wait.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_in_any_of_its_forms_counts_from_the_servers_clock() {
        let wait = |text: &str| {
            let mut headers = HeaderMap::new();
            headers.insert(DATE, "Sun, 06 Nov 1994 08:49:30 GMT".parse().unwrap());
            headers.insert(RETRY_AFTER, text.parse().unwrap());
            retry_after(&headers).map(|it| it.as_secs())
        };
        assert_eq!(wait("7"), Some(7));
        assert_eq!(wait("Sun, 06 Nov 1994 08:49:37 GMT"), Some(7));
        assert_eq!(wait("Sunday, 06-Nov-94 08:49:37 GMT"), Some(7));
        assert_eq!(wait("Sun Nov  6 08:49:37 1994"), Some(7));
        assert_eq!(wait("Sun, 06 Nov 1994 08:00:00 GMT"), Some(0));
        assert_eq!(wait("soon"), None);
    }
}
