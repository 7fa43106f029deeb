//! The interface `sources`, which only the world `interpreter` has.

use serde::Deserialize;
use serde_json::Value;
use tenon_diagnostic::{Blame, Diagnostic, Result};
use tenon_workspace::{Aspect, Look, Sight};
use wasmtime::component::Linker;

use crate::CONTRACT_VERSION;
use crate::guest::Guest;
use crate::sources::Question;

pub(crate) fn add_to_linker(linker: &mut Linker<Guest>) -> wasmtime::Result<()> {
    let mut interface = linker.instance(&format!("tenon:plugin/sources@{CONTRACT_VERSION}"))?;
    interface.func_wrap_async("look", |mut store, (what, path): (String, String)| {
        Box::new(async move {
            let guest = store.data_mut();
            guest.charge_time()?;
            let found = look(guest, what, path).await;
            guest.resume();
            Ok((found.map_err(|error| error.message.clone()),))
        })
    })
}

async fn look(guest: &mut Guest, what: String, path: String) -> Result<Option<Vec<u8>>> {
    let question = match what.as_str() {
        "variable" => Question::Variable(path),
        _ => Question::File(Look {
            aspect: Aspect::deserialize(Value::String(what)).map_err(Diagnostic::bug)?,
            path,
        }),
    };
    let cx = guest.call().ok().map(|call| call.caller.cx());
    let Some(reader) = &mut guest.reader else {
        return Ok(None);
    };
    let sight = reader.look(cx.as_ref(), question).await;
    if let (Err(error), Some(cx)) = (&sight, &cx)
        && error.blame != Blame::Input
    {
        cx.mark_unrepeatable();
    }
    Ok(match sight? {
        Sight::Nothing => None,
        Sight::Content(content) => Some(content),
        Sight::Kind(kind) => serde_json::to_vec(&kind).ok(),
        Sight::Entries(entries) => serde_json::to_vec(&entries).ok(),
    })
}
