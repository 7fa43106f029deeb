//! Fan-out, cancellation, cycles and failures.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Blame, Diagnostic, Result};
use tenon_engine::{Context, Engine, Kind, Query, Services, Session};
use tokio::sync::{Barrier, Notify};

struct Probe {
    runs: AtomicUsize,
    active: AtomicUsize,
    most_active: AtomicUsize,
    pair: Barrier,
    started: Notify,
    release: Notify,
    stopped: Notify,
}

struct NotifyOnDrop<'a>(&'a Notify);

impl Drop for NotifyOnDrop<'_> {
    fn drop(&mut self) {
        self.0.notify_one();
    }
}

#[derive(Debug, Serialize, Deserialize)]
enum Job {
    Wide(u32),
    Leaf(u32),
    Chain(u32),
    Ring(u32),
    Meet(u32),
    Hold,
    FailOnce,
    Unrepeatable,
    Above(Box<Job>),
    Panic,
}

impl Query for Job {
    type Value = usize;
    const NAME: &str = "job";

    async fn compute(&self, cx: &Context) -> Result<usize> {
        let probe = cx.service::<Probe>();
        Ok(match self {
            Job::Wide(count) => cx
                .get_all((0..*count).map(Job::Leaf).collect())
                .await?
                .len(),
            Job::Leaf(_) => {
                probe
                    .most_active
                    .fetch_max(probe.active.fetch_add(1, SeqCst) + 1, SeqCst);
                tokio::task::yield_now().await;
                probe.active.fetch_sub(1, SeqCst);
                0
            }
            Job::Chain(0) => 0,
            Job::Chain(n) => *cx.get(Job::Chain(n - 1)).await? + 1,
            Job::Ring(n) => *cx.get(Job::Ring((n + 1) % 3)).await?,
            Job::Meet(_) => usize::from(probe.pair.wait().await.is_leader()),
            Job::Hold => {
                let _stopped = NotifyOnDrop(&probe.stopped);
                probe.started.notify_one();
                probe.release.notified().await;
                probe.runs.fetch_add(1, SeqCst)
            }
            Job::FailOnce if probe.runs.fetch_add(1, SeqCst) == 0 => {
                return Err(Diagnostic::environment("no disk"));
            }
            Job::FailOnce => 1,
            Job::Unrepeatable => {
                cx.mark_unrepeatable();
                probe.runs.fetch_add(1, SeqCst)
            }
            Job::Above(job) => match **job {
                Job::FailOnce => cx.get(Job::FailOnce).await.map_or(0, |value| *value),
                _ => *cx.get(Job::Unrepeatable).await?,
            },
            Job::Panic => panic!("out of range"),
        })
    }
}

struct Rig {
    engine: Engine,
    probe: Arc<Probe>,
}

impl Rig {
    fn new(fan_out: usize) -> Self {
        let probe = Probe {
            runs: 0.into(),
            active: 0.into(),
            most_active: 0.into(),
            pair: Barrier::new(2),
            started: Notify::new(),
            release: Notify::new(),
            stopped: Notify::new(),
        };
        Self {
            engine: Engine::new(vec![Kind::of::<Job>()]).with_fan_out(fan_out),
            probe: Arc::new(probe),
        }
    }

    fn session(&self) -> Context {
        Session::new(
            &self.engine,
            Services::default().with::<Probe>(self.probe.clone()),
            Arc::new(()),
        )
        .context()
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn fan_out_is_bounded() {
    let rig = Rig::new(4);
    assert_eq!(*rig.session().get(Job::Wide(5000)).await.unwrap(), 5000);
    assert!(rig.probe.most_active.load(SeqCst) <= 4 + 1);
}

#[tokio::test]
async fn joined_queries_run_at_the_same_time() {
    let leaders = Rig::new(1)
        .session()
        .get_all(vec![Job::Meet(0), Job::Meet(1)])
        .await
        .unwrap();
    assert_eq!(*leaders[0] + *leaders[1], 1);
}

#[tokio::test]
async fn a_chain_far_deeper_than_the_bound_finishes() {
    assert_eq!(
        *Rig::new(0).session().get(Job::Chain(20_000)).await.unwrap(),
        20_000
    );
}

#[tokio::test]
async fn a_cycle_is_an_error_that_prints_the_path() {
    let error = Rig::new(4).session().get(Job::Ring(0)).await.unwrap_err();
    assert!(
        error
            .message
            .ends_with("\n  Ring(0)\n  Ring(1)\n  Ring(2)\n  Ring(0)"),
        "{error}"
    );
}

#[tokio::test]
async fn work_stops_only_when_its_last_waiter_leaves() {
    let rig = Rig::new(4);
    let cx = rig.session();
    let (mut first, mut second) = (Box::pin(cx.get(Job::Hold)), Box::pin(cx.get(Job::Hold)));
    assert!(futures::poll!(&mut first).is_pending() && futures::poll!(&mut second).is_pending());
    rig.probe.started.notified().await;
    drop(first);
    tokio::task::yield_now().await;
    assert!(futures::poll!(Box::pin(rig.probe.stopped.notified())).is_pending());
    drop(second);
    rig.probe.stopped.notified().await;
    assert_eq!(rig.probe.runs.load(SeqCst), 0);

    rig.probe.release.notify_one();
    assert_eq!(*cx.get(Job::Hold).await.unwrap(), 0);
}

#[tokio::test]
async fn a_failure_lasts_for_one_session_even_beneath_a_query_that_caught_it() {
    let rig = Rig::new(4);
    let cx = rig.session();
    assert_eq!(*cx.get(Job::Above(Job::FailOnce.into())).await.unwrap(), 0);
    assert!(cx.get(Job::FailOnce).await.is_err());
    assert_eq!(
        *rig.session()
            .get(Job::Above(Job::FailOnce.into()))
            .await
            .unwrap(),
        1
    );
}

#[tokio::test]
async fn an_unrepeatable_query_runs_once_in_each_session() {
    let rig = Rig::new(4);
    for expected in 0..3 {
        let cx = rig.session();
        assert_eq!(
            *cx.get(Job::Above(Job::Unrepeatable.into())).await.unwrap(),
            expected
        );
        assert_eq!(*cx.get(Job::Unrepeatable).await.unwrap(), expected);
    }
}

#[tokio::test]
async fn a_panic_becomes_an_error_that_names_the_query() {
    let error = Rig::new(4).session().get(Job::Panic).await.unwrap_err();
    assert_eq!(
        (error.blame, error.message.as_str()),
        (Blame::Bug, "out of range")
    );
    assert_eq!(error.context, ["while computing Panic"]);
}
