//! Runs a rule's future over the host's tasks: poll it, wait for any reply, and poll it again.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

use futures::{StreamExt, stream};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::host::tasks::{self, Reply};
use crate::{Error, Result};

/// How many futures [`all`] has under way at once, which bounds a plugin's memory.
const WINDOW: usize = 1024;

enum State {
    Waiting(Option<Waker>),
    Replied(Reply),
}

thread_local! {
    static TASKS: RefCell<BTreeMap<u32, State>> = const { RefCell::new(BTreeMap::new()) };
}

/// A request that the host has started. Dropping it cancels the request.
pub(crate) struct Task(u32);

impl Task {
    pub fn new(id: u32) -> Self {
        TASKS.with_borrow_mut(|tasks| tasks.insert(id, State::Waiting(None)));
        Self(id)
    }

    pub async fn value<T: DeserializeOwned>(self) -> Result<T> {
        self.value_of(|| "a reply".into()).await
    }

    /// `subject` names the value, if it is malformed.
    pub async fn value_of<T: DeserializeOwned>(
        self,
        subject: impl FnOnce() -> String,
    ) -> Result<T> {
        match self.await? {
            Payload::Json(json) => serde_json::from_str(&json)
                .map_err(|error| Error::bug(format!("{} is malformed: {error}", subject()))),
            Payload::Bytes(_) => Err(Error::bug("the host replied with bytes instead of a value")),
        }
    }

    pub async fn bytes(self) -> Result<Option<Vec<u8>>> {
        Ok(if let Payload::Bytes(bytes) = self.await? {
            Some(bytes)
        } else {
            None
        })
    }
}

pub(crate) enum Payload {
    Json(String),
    Bytes(Vec<u8>),
}

impl Future for Task {
    type Output = Result<Payload>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        TASKS.with_borrow_mut(|tasks| match tasks.remove(&self.0) {
            Some(State::Replied(Reply::Value(json))) => Poll::Ready(Ok(Payload::Json(json))),
            Some(State::Replied(Reply::Bytes(bytes))) => Poll::Ready(Ok(Payload::Bytes(bytes))),
            Some(State::Replied(Reply::Failure(json))) => {
                Poll::Ready(Err(from_json(&json).unwrap_or_else(|error| error)))
            }
            _ => {
                tasks.insert(self.0, State::Waiting(Some(context.waker().clone())));
                Poll::Pending
            }
        })
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        if let Some(State::Waiting(_)) = TASKS.with_borrow_mut(|tasks| tasks.remove(&self.0)) {
            tasks::cancel(self.0);
        }
    }
}

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

/// Runs a future to its end, inside a function that cannot be `async`, such as a library's callback.
pub fn wait_for<T>(future: impl Future<Output = T>) -> T {
    let woken = Arc::new(Woken(AtomicBool::new(false)));
    let (waker, mut future) = (Waker::from(woken.clone()), pin!(future));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        while !woken.0.swap(false, Relaxed) {
            let replies = tasks::wait();
            assert!(
                !replies.is_empty(),
                "a rule waits for something other than the host"
            );
            for (id, reply) in replies {
                if let Some(State::Waiting(Some(waker))) =
                    TASKS.with_borrow_mut(|tasks| tasks.insert(id, State::Replied(reply)))
                {
                    waker.wake();
                }
            }
        }
    }
}

/// Runs futures in parallel, and returns their values in order.
///
/// If any fails, the error is that of the first in the order given, so it never depends on timing.
pub async fn all<T>(
    futures: impl IntoIterator<Item = impl Future<Output = Result<T>>>,
) -> Result<Vec<T>> {
    let numbered = futures
        .into_iter()
        .enumerate()
        .map(|(index, future)| async move { (index, future.await) });
    let mut finished = stream::iter(numbered).buffer_unordered(WINDOW);
    let (mut values, mut early) = (Vec::new(), BTreeMap::new());
    while let Some((index, result)) = finished.next().await {
        early.insert(index, result);
        while let Some(result) = early.remove(&values.len()) {
            values.push(result?);
        }
    }
    Ok(values)
}

pub(crate) fn to_json<T: Serialize + ?Sized>(value: &T) -> String {
    serde_json::to_string(value).expect("the value can be written as JSON")
}

pub(crate) fn from_json<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| Error::bug(format!("a value is malformed: {error}")))
}
