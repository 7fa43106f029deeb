//! `tenon doctor`: which protections and speed-ups are on, and what keeps the others off.

mod obstacles;

use std::fmt::Write;

use tenon_diagnostic::Result;
use tenon_options::{CommandLine, Invocation};
use tenon_process::{home_cache, is_portable, user_cache};
use tenon_session::{Run, WATCHES};
use tenon_workspace::Watched;

use obstacles::Obstacle;

pub(crate) const NAME: &str = "doctor";
pub(crate) const HELP: &str =
    "Say which protections and speed-ups are on, why any is off, and how to turn it on.";

/// It is no reserved word, so a plugin's goal or a folder of that name keeps its meaning.
pub(crate) fn is_asked_for(line: &CommandLine) -> bool {
    line.goals.is_empty() && line.specs == [NAME]
}

/// A protection or a speed-up.
struct Feature {
    name: &'static str,
    when_on: String,
    when_off: String,
    obstacle: Option<Obstacle>,
}

pub(crate) async fn report(run: &Run, invocation: &Invocation, in_daemon: bool) -> Result<String> {
    let executor = run.executor();
    let unobserved = match executor.settings.observes {
        false => Some(Obstacle::option("observe_inputs")),
        true => (!executor.machine().can_observe().await).then(obstacles::to_tracing),
    };
    let cold = match executor.settings.has_warm_workers {
        false => Some(Obstacle::option("warm_workers")),
        true => unobserved.as_ref().map(|_| Obstacle::needs(OBSERVATION)),
    };
    let unconfined = executor.can_confine().await.err();
    let can_mount = executor.machine().can_mount().await;

    let protections = [
        Feature {
            name: OBSERVATION,
            when_on: "a process runs again when a file that it read changes".into(),
            when_off: "Tenon cannot see what a process reads. More runs again after an edit, and \
                of what is outside the repository only the programs on PATH are checked"
                .into(),
            obstacle: unobserved,
        },
        Feature {
            name: "Confinement",
            when_on: "the processes of an installed plugin get only what you granted".into(),
            when_off: "an installed plugin starts no process unless you grant it `unconfined`. \
                The repository's own plugins and tools run unconfined"
                .into(),
            obstacle: unconfined.map(|it| obstacles::to_namespaces(Some(&it))),
        },
        Feature {
            name: "Stray processes",
            when_on: "all that a process starts ends with it".into(),
            when_off: "a server that a test starts and detaches lives on".into(),
            obstacle: is_portable().then(obstacles::portability),
        },
    ];
    let speed_ups = [
        Feature {
            name: DAEMON,
            when_on: "results stay in memory between commands".into(),
            when_off: "each command loads the saved graph".into(),
            obstacle: (!in_daemon).then(|| obstacles::to_daemon(invocation, run.options())),
        },
        Feature {
            name: "File watching",
            when_on: "the system reports what has changed".into(),
            when_off: "each command checks the metadata of the files that were read".into(),
            obstacle: unwatched(run, in_daemon)?,
        },
        Feature {
            name: "Warm workers",
            when_on: "tests and linters are forked from a program that has loaded the tool".into(),
            when_off: "each test and linter starts its tool anew".into(),
            obstacle: cold,
        },
        Feature {
            name: "Mounts",
            when_on: "installed packages are mounted in each sandbox, read-only".into(),
            when_off: "installed packages are linked or copied into each sandbox".into(),
            obstacle: (!can_mount).then(|| obstacles::to_namespaces(None)),
        },
        lasting_cache(invocation)?,
    ];
    Ok([
        section("Protections", &protections),
        section("Speed-ups", &speed_ups),
    ]
    .join("\n"))
}

const DAEMON: &str = "Daemon";
const OBSERVATION: &str = "Observed inputs";

fn unwatched(run: &Run, in_daemon: bool) -> Result<Option<Obstacle>> {
    Ok(Some(match run.workspace().watched() {
        _ if is_portable() => obstacles::portability(),
        _ if !run.options().get(WATCHES)? => Obstacle::option("watch_filesystem"),
        _ if !in_daemon => Obstacle::needs(DAEMON),
        Watched::Nothing => obstacles::inotify_limit("instances"),
        Watched::Part => obstacles::inotify_limit("watches"),
        Watched::All => return Ok(None),
    }))
}

fn lasting_cache(invocation: &Invocation) -> Result<Feature> {
    let folder = user_cache(invocation)?;
    let is_chosen = invocation.variable("XDG_CACHE_HOME");
    let lasts = is_chosen.is_some_and(|it| folder.starts_with(it))
        || home_cache(invocation).as_ref() == Some(&folder);
    Ok(Feature {
        name: "Lasting cache",
        when_on: format!("it is in {}", folder.display()),
        when_off: format!("it is in {}, which may be emptied", folder.display()),
        obstacle: (!lasts).then(obstacles::read_only_home),
    })
}

fn section(title: &str, features: &[Feature]) -> String {
    let mut text = format!("{title}\n");
    for feature in features {
        let name = feature.name;
        let _ = match &feature.obstacle {
            None => writeln!(text, "  on   {name}: {}", feature.when_on),
            Some(Obstacle { cause, remedy }) => writeln!(
                text,
                "  off  {name}: {}\n       why: {cause}\n       fix: {remedy}",
                feature.when_off
            ),
        };
    }
    text
}
