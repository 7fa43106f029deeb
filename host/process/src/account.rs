//! Stands in for the user's entry in the system's accounts, which a container may lack.

use std::sync::LazyLock;

use tenon_options::Environment;

/// Programs look these up in the accounts if they are not set, and fail if they find nothing.
const ACCOUNT_VARIABLES: [&str; 3] = ["HOME", "LOGNAME", "USER"];

static HAS_ACCOUNT: LazyLock<bool> = LazyLock::new(|| {
    let mut text = vec![0; 16 << 10];
    let mut found = std::ptr::null_mut();
    // SAFETY: the entry is plain data, and the length is that of the buffer.
    let code = unsafe {
        let mut entry = std::mem::zeroed();
        libc::getpwuid_r(
            libc::geteuid(),
            &mut entry,
            text.as_mut_ptr(),
            text.len(),
            &mut found,
        )
    };
    code == libc::ERANGE || !found.is_null()
});

/// What the command's variables say of its user, if the accounts say nothing.
fn stand_in(command: &Environment) -> impl Iterator<Item = (&String, &String)> {
    let names = ACCOUNT_VARIABLES.iter().filter(|_| !*HAS_ACCOUNT);
    names.filter_map(|it| command.get_key_value(*it))
}

/// For the key of every process, since any may read those. It is empty if there are none.
pub(crate) fn salt(command: &Environment) -> String {
    let entry = |(name, value)| format!(" {name}={value:?}");
    stand_in(command).map(entry).collect()
}

/// Gives them to a process that has none of its own.
pub(crate) fn complete(own: &mut Environment, command: &Environment) {
    for (name, value) in stand_in(command) {
        own.entry(name.clone()).or_insert_with(|| value.clone());
    }
}
