//! What the processes of all commands share on this machine.

use std::collections::{BTreeSet, HashMap};
use std::process::Stdio;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tenon_store::Digest;
use tokio::sync::{OnceCell, OwnedSemaphorePermit};

use crate::observe::Scope;
use crate::order::{Order, Report};
use crate::visible::Visible;
use crate::warm::Idle;
use crate::{Confinement, Launch, Settings};

/// This machine: what is running on it, and what its kernel allows.
#[derive(Default)]
pub struct Machine {
    /// A lock for each action in progress. Whoever waits for it then finds the result cached.
    turns: Mutex<HashMap<Digest, Weak<tokio::sync::Mutex<()>>>>,
    slots_in_use: Mutex<BTreeSet<usize>>,
    pub(crate) warm_workers: Arc<Idle>,
    can_mount: OnceCell<bool>,
    can_observe: OnceCell<bool>,
    can_confine: OnceCell<()>,
}

impl Machine {
    pub(crate) fn turn(&self, action: Digest) -> Arc<tokio::sync::Mutex<()>> {
        let mut turns = self.turns.lock();
        if turns.len() == turns.capacity() {
            turns.retain(|_, turn| turn.strong_count() > 0);
        }
        let entry = turns.entry(action).or_default();
        entry.upgrade().unwrap_or_else(|| {
            let turn = Arc::default();
            *entry = Arc::downgrade(&turn);
            turn
        })
    }

    pub async fn can_mount(&self) -> bool {
        // Any folder will do. The answer outlives this command, so it is not the command's own.
        let place = std::path::PathBuf::from("/tmp");
        let launch = Launch {
            read_only: vec![(place.clone(), place)],
            ..Launch::default()
        };
        *self
            .can_mount
            .get_or_init(|| async { probe(launch).await.is_ok() })
            .await
    }

    /// A container or a hardened kernel may forbid tracing, and so does being traced already.
    pub async fn can_observe(&self) -> bool {
        let order = Order {
            launch: Launch {
                argv: ["/bin/sh", "-c", ":"].map(String::from).into(),
                cwd: "/".into(),
                ..Launch::default()
            },
            observed: Some(Scope::new("/dev/null".as_ref())),
            ..Order::default()
        };
        let attempt = || async {
            let report = order
                .carry_out(Stdio::null(), Stdio::null(), std::future::pending())
                .await;
            matches!(
                report,
                Ok(Some(Report::Ended {
                    exit_code: 0,
                    recording: Some(_),
                    ..
                }))
            )
        };
        *self.can_observe.get_or_init(attempt).await
    }

    /// Says why the kernel cannot confine a process, if it cannot.
    pub(crate) async fn can_confine(&self, settings: &Settings) -> Result<(), String> {
        let attempt = async {
            let stage = std::fs::create_dir_all(&settings.sandboxes)
                .and_then(|()| tempfile::tempdir_in(&settings.sandboxes))
                .map_err(|error| error.to_string())?;
            let visible = Visible::new(
                &Confinement::default(),
                false,
                stage.path().into(),
                settings,
            );
            probe(Launch {
                visible: Some(visible),
                ..Launch::default()
            })
            .await
        };
        self.can_confine.get_or_try_init(|| attempt).await.copied()
    }
}

/// Goes through a launch that has no program.
async fn probe(launch: Launch) -> Result<(), String> {
    let order = Order {
        launch,
        ..Order::default()
    };
    let (reader, writer) = std::io::pipe().map_err(|error| error.to_string())?;
    match order
        .carry_out(Stdio::null(), writer.into(), std::future::pending())
        .await
    {
        Ok(Some(Report::Ended { exit_code: 0, .. })) => Ok(()),
        _ => {
            let said = std::io::read_to_string(reader).unwrap_or_default();
            Err(said
                .trim()
                .trim_start_matches("error: cannot confine the process: ")
                .to_owned())
        }
    }
}

/// The right to run, with a number that no other running process has.
pub(crate) struct Slot {
    pub number: usize,
    machine: Arc<Machine>,
    _permit: OwnedSemaphorePermit,
}

impl Slot {
    pub async fn take(machine: &Arc<Machine>, settings: &Settings) -> Self {
        let permit = settings
            .slots
            .clone()
            .acquire_owned()
            .await
            .expect("the slots are never closed");
        let mut in_use = machine.slots_in_use.lock();
        let number = (0..in_use.len())
            .find(|number| !in_use.contains(number))
            .unwrap_or(in_use.len());
        in_use.insert(number);
        Self {
            number,
            machine: machine.clone(),
            _permit: permit,
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.machine.slots_in_use.lock().remove(&self.number);
    }
}
