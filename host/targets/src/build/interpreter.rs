//! Drives Monty, a sandboxed Python, which stops whenever it needs something from outside.

use std::time::{Duration, Instant};

use monty::{MontyRun, RunProgress};
use monty_types::{
    CompileOptions, ExcType, ExtFunctionResult, MontyException, MontyFileHandle, MontyObject,
    OsFunctionCall, PrintWriter, ResourceLimits, ResourceTracker,
};
use tenon_diagnostic::{Diagnostic, Location, Result, text};
use tenon_workspace::{paths, read_file};

use super::memory::MAX_MEMORY_BYTES;
use super::script::{ANNOUNCE, OWN, Script, Statement};
use super::symbols::{Call, DirectoryState};

const MAX_DURATION: Duration = Duration::from_secs(10);
const MAX_RECURSION: usize = 200;

pub(super) fn run(script: &Script, state: &mut DirectoryState) -> Result<()> {
    let limits = ResourceLimits::default()
        .max_duration(MAX_DURATION)
        .max_memory(MAX_MEMORY_BYTES)
        .max_recursion_depth(MAX_RECURSION)
        .max_suspensions(usize::MAX);
    let whole_file = Statement {
        location: Location::line(&script.path, 0),
        keywords: Default::default(),
    };
    let mut statement = &whole_file;
    let mut in_host = Duration::ZERO;
    let mut progress = MontyRun::new(
        script.code.clone(),
        &script.path,
        Vec::new(),
        CompileOptions::default(),
    )
    .and_then(|run| {
        run.start(
            Vec::new(),
            ResourceTracker::new(limits),
            PrintWriter::Disabled,
        )
    });
    loop {
        progress = match progress.map_err(|exception| raised(script, &exception, state))? {
            RunProgress::Complete(_) => return Ok(()),
            RunProgress::FunctionCall(mut call) => {
                let answer = if call.function_name == ANNOUNCE {
                    let number = if let [MontyObject::Int(number)] = call.args[..] {
                        number as usize
                    } else {
                        usize::MAX
                    };
                    statement = script.statements.get(number).unwrap_or(statement);
                    Some(MontyObject::None)
                } else {
                    // The interpreter's own clock stands still while it waits for an answer.
                    let started = Instant::now();
                    let args = std::mem::take(&mut call.args);
                    let kwargs = std::mem::take(&mut call.kwargs);
                    let answer = state.call(Call {
                        function: &call.function_name,
                        receiver: call.object_id,
                        args,
                        kwargs,
                        statement,
                    });
                    in_host += started.elapsed();
                    let too_slow = || {
                        Diagnostic::input(format!(
                            "the BUILD file ran for more than {} seconds",
                            MAX_DURATION.as_secs()
                        ))
                    };
                    answer
                        .and_then(|answer| {
                            if in_host > MAX_DURATION {
                                Err(too_slow())
                            } else {
                                Ok(answer)
                            }
                        })
                        .map_err(|error| error.at(statement.location.clone()))?
                };
                let answer = answer.map_or_else(
                    || ExtFunctionResult::NotFound(call.function_name.clone()),
                    ExtFunctionResult::Return,
                );
                call.resume(answer, PrintWriter::Disabled)
            }
            RunProgress::NameLookup(lookup) => {
                let found = state.look_up(&lookup.name, lookup.object_id());
                lookup.resume(found, PrintWriter::Disabled)
            }
            RunProgress::OsCall(call) => {
                let answer = serve_file(&call.function_call, state)
                    .map_err(|error| error.at(statement.location.clone()))?;
                call.resume(answer, PrintWriter::Disabled)
            }
            RunProgress::ResolveFutures(_) => {
                return Err(
                    Diagnostic::input("a BUILD file cannot await").at(statement.location.clone())
                );
            }
        };
    }
}

/// Serves `open()` as a read-only view of the repository, with paths from the build root.
fn serve_file(request: &OsFunctionCall, state: &DirectoryState) -> Result<ExtFunctionResult> {
    let refuse = |kind, message: String| Ok(MontyException::new(kind, Some(message)).into());
    let path = match request {
        OsFunctionCall::Open(open) if !open.mode.writable() => open.path.as_str(),
        OsFunctionCall::ReadText(path)
        | OsFunctionCall::ReadBytes(path)
        | OsFunctionCall::Exists(path)
        | OsFunctionCall::IsFile(path) => path.as_str(),
        _ => {
            return refuse(
                ExcType::PermissionError,
                "a BUILD file can only read files of the repository".into(),
            );
        }
    };
    let Some(inside) = paths::normalize(path).filter(|_| !path.starts_with('/')) else {
        return refuse(
            ExcType::PermissionError,
            format!("'{path}' is outside the repository"),
        );
    };
    Ok(ExtFunctionResult::Return(
        match (request, state.wait(read_file(state.cx, &inside))?) {
            (OsFunctionCall::Exists(_) | OsFunctionCall::IsFile(_), content) => {
                MontyObject::Bool(content.is_some())
            }
            (_, None) => {
                return refuse(
                    ExcType::FileNotFoundError,
                    format!("no such file, from the build root: '{path}'"),
                );
            }
            (OsFunctionCall::Open(open), _) => MontyObject::FileHandle(MontyFileHandle {
                path: path.to_owned(),
                mode: open.mode,
                position: 0,
            }),
            (OsFunctionCall::ReadBytes(_), Some(bytes)) => MontyObject::Bytes(bytes),
            (_, Some(bytes)) => MontyObject::String(text::decode(&inside, &bytes)?),
        },
    ))
}

fn raised(script: &Script, exception: &MontyException, state: &DirectoryState) -> Diagnostic {
    let undefined = exception
        .message()
        .filter(|_| exception.exc_type() == ExcType::NameError)
        .and_then(|message| message.split('\'').nth(1))
        .map(|name| name.trim_end_matches(OWN));
    let mut error = match undefined {
        Some(name) => state
            .registry
            .with_remedy(Diagnostic::input(format!("`{name}` is not defined")), name),
        None => Diagnostic::input(exception.summary()),
    };
    let mut places = exception.traceback().iter().rev().filter_map(|frame| {
        let length = if frame.end.line == frame.start.line {
            frame.end.column.saturating_sub(frame.start.column)
        } else {
            1
        };
        script.locate(
            frame.start.line,
            frame.start.column,
            undefined.map_or(length, |name| name.chars().count() as u32),
        )
    });
    error = error.at(places
        .next()
        .unwrap_or_else(|| Location::line(&script.path, 0)));
    let mut callers: Vec<_> = places
        .map(|place| format!("called from {}:{}", place.path, place.line))
        .collect();
    callers.dedup();
    callers.into_iter().fold(error, Diagnostic::context)
}
