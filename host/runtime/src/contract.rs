//! Says in plain words why a file is not a plugin that this host can load.

use tenon_diagnostic::{Diagnostic, Result};
use wasmtime::component::Component;

/// The version of the package in `wit/`.
pub const CONTRACT_VERSION: &str = "1.0.0";

const MAGIC: &[u8] = b"\0asm";
const CORE_MODULE: [u8; 4] = [1, 0, 0, 0];

pub(crate) fn check_bytes(bytes: &[u8]) -> Result<()> {
    let truncated =
        || Diagnostic::input("the file is truncated").hint("download or build it again");
    let Some((version, mut rest)) = bytes
        .strip_prefix(MAGIC)
        .and_then(<[u8]>::split_first_chunk)
    else {
        let is_cut = MAGIC.starts_with(bytes) || bytes.starts_with(MAGIC);
        return Err(if is_cut {
            truncated()
        } else {
            Diagnostic::input("the file is not WebAssembly")
        });
    };
    if *version == CORE_MODULE {
        let error = Diagnostic::input("the file is a core module, not a component");
        return Err(error.hint("`tenon plugin pack MODULE COMPONENT` makes one into the other"));
    }
    // A section is a byte for its kind, its size in groups of seven bits, and its content.
    while let [_kind, sized @ ..] = rest {
        let digits = sized
            .iter()
            .take(5)
            .position(|byte| *byte < 0x80)
            .ok_or_else(truncated)?
            + 1;
        let size = sized[..digits]
            .iter()
            .rev()
            .fold(0, |size, byte| size << 7 | usize::from(byte & 0x7f));
        rest = sized.get(digits + size..).ok_or_else(truncated)?;
    }
    Ok(())
}

pub(crate) fn check_version(component: &Component) -> Result<()> {
    let numbers = |version: &str| {
        version
            .split('.')
            .take(2)
            .map(|part| part.parse().unwrap_or(0))
            .collect::<Vec<u64>>()
    };
    let described = component.component_type();
    let mut imports = described.imports(component.engine()).map(|(name, _)| name);
    let version =
        imports.find_map(|name| Some(name.strip_prefix("tenon:plugin/")?.split_once('@')?.1));
    match version {
        None => Err(Diagnostic::input(
            "the component was not built for the world `tenon:plugin/plugin`",
        )),
        Some(version) if numbers(version) > numbers(CONTRACT_VERSION) => {
            let error = format!(
                "it needs version {version} of the plugin contract, and this Tenon has {CONTRACT_VERSION}"
            );
            Err(Diagnostic::input(error)
                .hint("upgrade Tenon, or use an older version of the plugin"))
        }
        Some(_) => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_version_is_that_of_the_package() {
        let declaration = format!("package tenon:plugin@{};", super::CONTRACT_VERSION);
        assert!(include_str!("../../../wit/plugin.wit").contains(&declaration));
    }
}
