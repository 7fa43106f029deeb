//! Tells the host which fields rules look at, for `--plugin-read-log`.

use std::cell::RefCell;
use std::collections::BTreeMap;

thread_local! {
    /// For each type, the fields that this instance has reported. No result depends on it.
    static REPORTED: RefCell<BTreeMap<String, Vec<String>>> = const { RefCell::new(BTreeMap::new()) };
}

pub(crate) fn note(type_name: &str, field: &str) {
    REPORTED.with_borrow_mut(|reported| {
        let is_known = |fields: &Vec<String>| fields.iter().any(|it| it == field);
        // A plugin's unit tests have no host.
        if cfg!(target_family = "wasm") && !reported.get(type_name).is_some_and(is_known) {
            reported
                .entry(type_name.into())
                .or_default()
                .push(field.into());
            crate::host::diagnostics::log("read", &format!("{type_name}.{field}"));
        }
    })
}
