//! What the providers' runtimes are, and which wheels they can load.

use serde_json::{Value, json};

#[derive(Clone, Copy)]
pub enum Provider {
    Aws,
    Google,
}

/// A version of Python 3 on a Linux.
#[derive(Clone, Copy)]
pub struct Runtime {
    pub minor: u32,
    /// One that the provider has had. It may have a later one by now.
    patch: u32,
    /// The minor version of its C library.
    glibc: u32,
}

const fn runtime(minor: u32, patch: u32, glibc: u32) -> Runtime {
    Runtime {
        minor,
        patch,
        glibc,
    }
}

const AWS: [Runtime; 9] = [
    runtime(6, 15, 17),
    runtime(7, 17, 17),
    runtime(8, 19, 26),
    runtime(9, 19, 26),
    runtime(10, 14, 26),
    runtime(11, 9, 26),
    runtime(12, 3, 34),
    runtime(13, 0, 34),
    runtime(14, 0, 34),
];

const GOOGLE: [Runtime; 7] = [
    runtime(7, 17, 27),
    runtime(8, 19, 27),
    runtime(9, 19, 27),
    runtime(10, 14, 35),
    runtime(11, 9, 35),
    runtime(12, 4, 35),
    runtime(13, 0, 35),
];

/// The names that three versions of glibc had before there was one for each.
const OLD_NAMES: [(u32, &str); 3] = [
    (17, "manylinux2014"),
    (12, "manylinux2010"),
    (5, "manylinux1"),
];

impl Provider {
    pub fn runtimes(self) -> &'static [Runtime] {
        match self {
            Self::Aws => &AWS,
            Self::Google => &GOOGLE,
        }
    }

    pub fn runtime_name(self, minor: u32) -> String {
        match self {
            Self::Aws => format!("python3.{minor}"),
            Self::Google => format!("python3{minor}"),
        }
    }
}

impl Runtime {
    /// What pex calls a complete platform. `machine` is `x86_64` or `aarch64`.
    pub fn complete_platform(self, machine: &str) -> Value {
        let (minor, patch) = (self.minor, self.patch);
        let version = format!("3.{minor}.{patch}");
        json!({
            "marker_environment": {
                "implementation_name": "cpython",
                "implementation_version": version,
                "os_name": "posix",
                "platform_machine": machine,
                "platform_python_implementation": "CPython",
                "platform_release": "",
                "platform_system": "Linux",
                "platform_version": "",
                "python_full_version": version,
                "python_version": format!("3.{minor}"),
                "sys_platform": "linux",
            },
            "compatible_tags": self.tags(machine),
        })
    }

    /// The best come first, as PEP 425 and PEP 600 order them.
    fn tags(self, machine: &str) -> Vec<String> {
        let oldest = if machine == "x86_64" { 5 } else { 17 };
        let mut platforms = Vec::new();
        for glibc in (oldest..=self.glibc).rev() {
            platforms.push(format!("manylinux_2_{glibc}_{machine}"));
            let old = OLD_NAMES.iter().find(|it| it.0 == glibc);
            platforms.extend(old.map(|it| format!("{}_{machine}", it.1)));
        }
        platforms.push(format!("linux_{machine}"));

        let own = format!("cp3{}", self.minor);
        let abi = if self.minor < 8 {
            format!("{own}m")
        } else {
            own.clone()
        };
        let stable = (2..self.minor).rev().map(|it| format!("cp3{it}-abi3"));
        let earlier = (0..self.minor).rev().map(|it| format!("py3{it}-none"));
        let pure = [format!("py3{}-none", self.minor), "py3-none".into()];
        let pure = Vec::from_iter(pure.into_iter().chain(earlier));
        let native = [abi.as_str(), "abi3", "none"].map(|abi| format!("{own}-{abi}"));

        let kinds = native.into_iter().chain(stable).chain(pure.clone());
        let for_machine =
            kinds.flat_map(|kind| platforms.iter().map(move |it| format!("{kind}-{it}")));
        let for_any = [format!("{own}-none")].into_iter().chain(pure);
        for_machine
            .chain(for_any.map(|kind| format!("{kind}-any")))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::runtime;

    #[test]
    fn a_runtime_takes_the_wheels_of_its_own_c_library_and_older_ones() {
        let tags = runtime(11, 9, 26).tags("aarch64");
        assert_eq!(tags[0], "cp311-cp311-manylinux_2_26_aarch64");
        let has = |tag: &str| tags.iter().any(|it| it == tag);
        assert!(
            has("cp311-cp311-manylinux2014_aarch64") && has("cp37-abi3-manylinux_2_17_aarch64")
        );
        assert!(has("py3-none-any"));
        assert!(
            !has("cp311-cp311-manylinux_2_28_aarch64") && !has("cp312-abi3-manylinux_2_17_aarch64")
        );
    }
}
