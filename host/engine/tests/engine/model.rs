//! Compares the engine with a plain evaluator, over random programs and random edits.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures::future::{join_all, try_join};
use parking_lot::Mutex;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{
    Context, Engine, Fingerprint, Kind, Listener, Query, Services, Session, table_parts,
};

const INPUTS: usize = 4;
/// Values are small, so that an edit often leaves a result as it was.
const VALUES: u8 = 3;

type Inputs = [u8; INPUTS];

/// What a cell computes. A cell refers only to earlier cells.
#[derive(Clone, Copy, Debug)]
enum Formula {
    File(usize),
    Flag(usize),
    Entry(usize),
    Sum(usize, usize),
    Choose {
        test: usize,
        then: usize,
        otherwise: usize,
    },
}

struct World {
    program: Vec<Formula>,
    files: Mutex<Inputs>,
}

struct Command {
    flags: Inputs,
    ran: Mutex<Vec<usize>>,
    warned: Mutex<BTreeSet<usize>>,
}

impl Listener for Command {
    fn warned(&self, warning: &Diagnostic) {
        self.warned.lock().insert(warning.message.parse().unwrap());
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct File(usize);

impl Query for File {
    type Value = u8;
    const NAME: &str = "file";

    async fn compute(&self, cx: &Context) -> Result<u8> {
        Ok(cx.service::<World>().files.lock()[self.0])
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct Flag(usize);

impl Query for Flag {
    type Value = u8;
    const NAME: &str = "flag";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<u8> {
        Ok(cx.service::<Command>().flags[self.0])
    }
}

/// The files that are not zero, by number.
#[derive(Debug, Serialize, Deserialize)]
struct Index;

impl Query for Index {
    type Value = BTreeMap<String, u8>;
    const NAME: &str = "index";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        let files = cx.get_all((0..INPUTS).map(File).collect()).await?;
        Ok(files
            .iter()
            .enumerate()
            .filter(|(_, value)| ***value > 0)
            .map(|(n, value)| (n.to_string(), **value))
            .collect())
    }

    fn parts(value: &Self::Value) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct Cell(usize);

impl Query for Cell {
    type Value = u8;
    const NAME: &str = "cell";

    async fn compute(&self, cx: &Context) -> Result<u8> {
        cx.service::<Command>().ran.lock().push(self.0);
        let value = match cx.service::<World>().program[self.0] {
            Formula::File(n) => *cx.get(File(n)).await?,
            Formula::Flag(n) => *cx.get(Flag(n)).await?,
            Formula::Entry(n) => cx.lookup(Index, &[n.to_string()]).await?[0].unwrap_or(0),
            Formula::Sum(a, b) => {
                let (a, b) = try_join(cx.get(Cell(a)), cx.get(Cell(b))).await?;
                (*a + *b) % VALUES
            }
            Formula::Choose {
                test,
                then,
                otherwise,
            } => {
                let chosen = if *cx.get(Cell(test)).await? > 0 {
                    then
                } else {
                    otherwise
                };
                *cx.get(Cell(chosen)).await?
            }
        };
        if value == 0 {
            cx.warn(Diagnostic::input(self.0));
        }
        Ok(value)
    }
}

fn kinds() -> Vec<Kind> {
    vec![
        Kind::of::<File>(),
        Kind::of::<Flag>(),
        Kind::of::<Index>(),
        Kind::of::<Cell>(),
    ]
}

/// For each cell that an evaluation needs: the values that it read, then its own.
type Traces = BTreeMap<usize, Vec<u8>>;

fn evaluate(
    program: &[Formula],
    files: &Inputs,
    flags: &Inputs,
    cell: usize,
    traces: &mut Traces,
) -> u8 {
    let mut of = |cell| evaluate(program, files, flags, cell, traces);
    let trace = match program[cell] {
        Formula::File(n) | Formula::Entry(n) => vec![files[n]],
        Formula::Flag(n) => vec![flags[n]],
        Formula::Sum(a, b) => {
            let (a, b) = (of(a), of(b));
            vec![a, b, (a + b) % VALUES]
        }
        Formula::Choose {
            test,
            then,
            otherwise,
        } => {
            let test = of(test);
            vec![test, of(if test > 0 { then } else { otherwise })]
        }
    };
    let value = *trace.last().unwrap();
    traces.insert(cell, trace);
    value
}

struct Answer {
    value: u8,
    ran: Vec<usize>,
    warned: BTreeSet<usize>,
}

async fn ask(engine: &Engine, world: &Arc<World>, flags: Inputs, cell: usize) -> Answer {
    let command = Arc::new(Command {
        flags,
        ran: Mutex::default(),
        warned: Mutex::default(),
    });
    let services = Services::default()
        .with::<World>(world.clone())
        .with::<Command>(command.clone());
    let session = Session::new(engine, services, command.clone());
    let value = *session.context().get(Cell(cell)).await.unwrap();
    let mut ran = command.ran.lock().clone();
    ran.sort_unstable();
    Answer {
        value,
        ran,
        warned: command.warned.lock().clone(),
    }
}

#[derive(Clone, Debug)]
enum Step {
    EditFile(usize, u8),
    SetFlag(usize, u8),
    Restart,
    Ask(prop::sample::Index),
}

fn programs() -> impl Strategy<Value = Vec<Formula>> {
    prop::collection::vec((0..8u8, any::<[usize; 3]>()), 1..20).prop_map(|cells| {
        let formula = |(cell, (shape, [a, b, c])): (usize, (u8, [usize; 3]))| match (shape, cell) {
            (0, _) | (_, 0) => Formula::File(a % INPUTS),
            (1, _) => Formula::Flag(a % INPUTS),
            (2, _) => Formula::Entry(a % INPUTS),
            (3..=5, _) => Formula::Sum(a % cell, b % cell),
            _ => Formula::Choose {
                test: a % cell,
                then: b % cell,
                otherwise: c % cell,
            },
        };
        cells.into_iter().enumerate().map(formula).collect()
    })
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let step = prop_oneof![
        3 => (0..INPUTS, 0..VALUES).prop_map(|(n, value)| Step::EditFile(n, value)),
        2 => (0..INPUTS, 0..VALUES).prop_map(|(n, value)| Step::SetFlag(n, value)),
        1 => Just(Step::Restart),
        6 => any::<prop::sample::Index>().prop_map(Step::Ask),
    ];
    prop::collection::vec(step, 1..60)
}

fn edit(engine: &Engine, world: &World, file: usize, value: u8) {
    world.files.lock()[file] = value;
    engine.invalidate(&File(file));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// A cell runs exactly when it is needed and what it reads differs from its last run.
    #[test]
    fn computes_the_right_values_with_the_least_work(program in programs(), steps in steps(), fan_out in 0..3usize) {
        let runtime = crate::runtime();
        let world = Arc::new(World { program, files: Mutex::default() });
        let mut engine = Engine::new(kinds()).with_fan_out(fan_out);
        let (mut flags, mut last_runs) = (Inputs::default(), Traces::new());
        // Saving drops what no request reaches, so after a restart a cell may or may not be known.
        let mut perhaps_dropped = BTreeSet::new();
        for step in steps {
            match step {
                Step::EditFile(file, value) => edit(&engine, &world, file, value),
                Step::SetFlag(flag, value) => flags[flag] = value,
                Step::Restart => {
                    engine = Engine::load(kinds(), &engine.save()).unwrap().with_fan_out(fan_out);
                    perhaps_dropped = last_runs.keys().copied().collect();
                }
                Step::Ask(cell) => {
                    let cell = cell.index(world.program.len());
                    let mut needed = Traces::new();
                    let value = evaluate(&world.program, &world.files.lock(), &flags, cell, &mut needed);
                    let answer = runtime.block_on(ask(&engine, &world, flags, cell));
                    prop_assert_eq!(answer.value, value);

                    let must_run = |cell: &usize| last_runs.get(cell) != Some(&needed[cell]);
                    let ran_again = |cell: &usize| perhaps_dropped.contains(cell) && answer.ran.contains(cell);
                    let expected: Vec<_> = needed.keys().copied().filter(|cell| must_run(cell) || ran_again(cell)).collect();
                    prop_assert_eq!(&answer.ran, &expected);

                    let zeros = needed.iter().filter(|(_, trace)| trace.last() == Some(&0)).map(|(cell, _)| *cell);
                    prop_assert_eq!(answer.warned, zeros.collect::<BTreeSet<_>>());
                    perhaps_dropped.retain(|cell| !needed.contains_key(cell));
                    last_runs.extend(needed);
                }
            }
        }
    }

    #[test]
    fn a_restart_repeats_no_work(program in programs(), flags in prop::array::uniform4(0..VALUES)) {
        let runtime = crate::runtime();
        let last = program.len() - 1;
        let world = Arc::new(World { program, files: Mutex::new([0, 1, 2, 1]) });
        let engine = Engine::new(kinds());
        let before = runtime.block_on(ask(&engine, &world, flags, last));
        let after = runtime.block_on(ask(&Engine::load(kinds(), &engine.save()).unwrap(), &world, flags, last));
        prop_assert_eq!((after.value, after.ran, after.warned), (before.value, vec![], before.warned));
    }

    /// Sessions with different flags overlap, and an edit lands while they run.
    #[test]
    fn overlapping_sessions_leave_nothing_stale(
        program in programs(),
        rounds in prop::collection::vec((prop::array::uniform3(prop::array::uniform4(0..VALUES)), 0..INPUTS, 0..VALUES), 1..10),
    ) {
        let runtime = crate::runtime();
        let last = program.len() - 1;
        let world = Arc::new(World { program, files: Mutex::default() });
        let engine = Engine::new(kinds());
        for (flags, file, value) in rounds {
            let ask_all = || join_all(flags.map(|flags| ask(&engine, &world, flags, last)));
            runtime.block_on(futures::future::join(ask_all(), async { edit(&engine, &world, file, value) }));
            let files = *world.files.lock();
            for (answer, flags) in runtime.block_on(ask_all()).into_iter().zip(flags) {
                prop_assert_eq!(answer.value, evaluate(&world.program, &files, &flags, last, &mut Traces::new()));
            }
        }
    }
}
