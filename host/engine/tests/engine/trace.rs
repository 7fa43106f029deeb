//! Which results rest on an input, also where the graph does not keep them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Engine, Kind, Query, Services, Session, Trace};

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Step {
    Input(u8),
    Reads(Box<Step>),
    Fails(Box<Step>),
    Unrepeatable(Box<Step>),
}

impl Query for Step {
    type Value = ();
    const NAME: &str = "step";

    async fn compute(&self, cx: &Context) -> Result<()> {
        let (Self::Reads(inner) | Self::Fails(inner) | Self::Unrepeatable(inner)) = self else {
            return Ok(());
        };
        let _ = cx.get(Self::clone(inner)).await;
        match self {
            Self::Fails(_) => return Err(Diagnostic::input("it fails")),
            Self::Unrepeatable(_) => cx.mark_unrepeatable(),
            _ => {}
        }
        Ok(())
    }
}

fn above(input: u8) -> Vec<Step> {
    let ways = [Step::Reads, Step::Fails, Step::Unrepeatable];
    let step = |way: fn(Box<Step>) -> Step| Step::Reads(way(Step::Input(input).into()).into());
    ways.map(step).into()
}

#[tokio::test]
async fn a_trace_follows_results_that_are_remembered_failed_or_unrepeatable() {
    let engine = Engine::new(vec![Kind::of::<Step>()]);
    let mut trace = Trace::default();
    trace.seek(&Step::Input(1));
    for _ in 0..2 {
        let cx = Session::new(&engine, Services::default(), Arc::new(())).context();
        cx.get_all([above(1), above(2)].concat()).await.unwrap();
        assert_eq!(trace.follow(&cx, &above(1)), [true; 3]);
        assert_eq!(trace.follow(&cx, &above(2)), [false; 3]);
    }
}

#[tokio::test]
async fn reads_that_are_no_longer_known_count_as_sought() {
    let engine = Engine::new(vec![Kind::of::<Step>()]);
    let cx = Session::new(&engine, Services::default(), Arc::new(())).context();
    cx.get_all(above(2)).await.unwrap();
    engine.invalidate(&Step::Input(2));
    assert_eq!(Trace::default().follow(&cx, &above(2)), [true; 3]);
}
