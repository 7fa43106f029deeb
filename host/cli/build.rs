//! Gathers what the binary embeds: the bundled plugins as components, and the files from which
//! `tenon plugin new` starts a project.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const TARGET: &str = "wasm32-unknown-unknown";

fn main() {
    let workspace = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").expect("cargo sets it"))
        .join("../..")
        .canonicalize()
        .expect("the workspace exists");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    for input in ["interpreters", "plugins", "sdk", "wit", "Cargo.lock"] {
        println!(
            "cargo::rerun-if-changed={}",
            workspace.join(input).display()
        );
    }
    println!("cargo::rerun-if-env-changed=TENON_PLUGIN_TARGET_DIR");
    let target_dir =
        env::var_os("TENON_PLUGIN_TARGET_DIR").map_or_else(|| out.join("target"), PathBuf::from);

    let folders = fs::read_dir(workspace.join("plugins"))
        .expect("the plugins can be listed")
        .flatten();
    let mut names: Vec<_> = folders
        .filter(|folder| folder.path().join("Cargo.toml").exists())
        .map(|folder| folder.file_name().display().to_string())
        .collect();
    names.sort();

    let mut cargo = cargo_for_wasm();
    cargo
        .current_dir(&workspace)
        .args(["--profile=plugin", "--target-dir"])
        .arg(&target_dir);
    cargo.args(
        names
            .iter()
            .map(|name| format!("--package=tenon-plugin-{name}")),
    );
    assert!(
        cargo.status().expect("cargo starts").success(),
        "the bundled plugins did not build"
    );

    let precompiled = precompiled_folder();
    let mut components = Vec::new();
    for name in &names {
        let module = target_dir.join(format!(
            "{TARGET}/plugin/tenon_plugin_{}.wasm",
            name.replace('-', "_")
        ));
        let component = componentize(&module, &out.join(format!("{name}.wasm")));
        components.push((workspace.join("plugins").join(name), component));
    }
    components.extend(built_by_their_scripts(&workspace, &target_dir));

    let (mut plugins, mut interpreters) = (String::new(), String::new());
    for (folder, component) in &components {
        let name = folder.file_name().expect("it has a name");
        let digest = blake3::hash(&fs::read(component).expect("the component was written"));
        let native = precompiled
            .as_ref()
            .map(|it| it.join(format!("{digest}.native")));
        let native = match native.filter(|it| it.exists()) {
            Some(path) => format!("Some(include_bytes!({path:?}))"),
            None => "None".into(),
        };
        let bundled = format!(
            "Bundled {{ name: {name:?}, digest: \"{digest}\", bytes: include_bytes!({component:?}), native: {native} }}"
        );
        match Some(folder.join("takes.json")).filter(|it| it.exists()) {
            Some(takes) => writeln!(interpreters, "({bundled}, include_str!({takes:?})),"),
            None => writeln!(plugins, "{bundled},"),
        }
        .expect("a string can grow");
    }
    for (file, listing) in [("bundled.rs", plugins), ("interpreters.rs", interpreters)] {
        fs::write(out.join(file), format!("&[\n{listing}]\n")).expect("OUT_DIR is writable");
    }

    let entry = |path: PathBuf| {
        let name = path
            .strip_prefix(&workspace)
            .expect("it is in the workspace");
        format!("    ({name:?}, include_str!({path:?})),\n")
    };
    let files = ["sdk", "wit"]
        .into_iter()
        .flat_map(|folder| source_files(workspace.join(folder)));
    let listing = format!("&[\n{}]\n", files.map(entry).collect::<String>());
    fs::write(out.join("authoring.rs"), listing).expect("OUT_DIR is writable");
}

/// Each folder of `interpreters/`, with the component that its script `build` makes.
fn built_by_their_scripts(workspace: &Path, target_dir: &Path) -> Vec<(PathBuf, PathBuf)> {
    let folders = fs::read_dir(workspace.join("interpreters")).expect("they can be listed");
    let mut folders = Vec::from_iter(folders.flatten().map(|it| it.path()));
    folders.sort();
    let build = |folder: PathBuf| {
        let place =
            (target_dir.join("interpreters")).join(folder.file_name().expect("it has a name"));
        let status = Command::new("sh")
            .arg(folder.join("build"))
            .arg(&place)
            .status();
        assert!(
            status.expect("sh starts").success(),
            "{} did not build",
            folder.display()
        );
        (folder, place.join("interpreter.wasm"))
    };
    folders.into_iter().map(build).collect()
}

/// Where an earlier build has left the plugins' native code. See `src/precompile.rs`.
fn precompiled_folder() -> Option<PathBuf> {
    let target = env::var("TARGET").expect("cargo sets TARGET");
    println!("cargo::rustc-env=TENON_TARGET={target}");
    println!("cargo::rerun-if-env-changed=TENON_PRECOMPILED");
    let folder = PathBuf::from(env::var_os("TENON_PRECOMPILED")?);
    println!("cargo::rerun-if-changed={}", folder.display());
    Some(folder)
}

fn source_files(path: PathBuf) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(&path) else {
        return vec![path];
    };
    let is_source = |name: &str| {
        !name.starts_with('.') && !["__pycache__", "node_modules", "target"].contains(&name)
    };
    let entries = entries
        .flatten()
        .filter(|entry| entry.file_name().to_str().is_some_and(is_source));
    let mut files: Vec<_> = entries
        .flat_map(|entry| source_files(entry.path()))
        .collect();
    files.sort();
    files
}

fn componentize(module: &Path, component: &Path) -> PathBuf {
    let modified = |path| fs::metadata(path).and_then(|found| found.modified()).ok();
    if modified(component) <= modified(module) {
        let bytes = fs::read(module).expect("cargo built the module");
        let encoder = wit_component::ComponentEncoder::default().module(&bytes);
        let encoded = encoder
            .and_then(|mut encoder| encoder.encode())
            .expect("the module fits the contract");
        fs::write(component, encoded).expect("OUT_DIR is writable");
    }
    component.to_owned()
}

/// A `cargo build` that can target WebAssembly.
fn cargo_for_wasm() -> Command {
    let mut cargo = Command::new("sh");
    cargo.arg("sdk/rust/cargo-wasm");
    // These describe the outer build, which may be clippy's and is for another target.
    for name in [
        "RUSTC_WORKSPACE_WRAPPER",
        "CARGO_ENCODED_RUSTFLAGS",
        "RUSTFLAGS",
        "CARGO_BUILD_TARGET",
        "CARGO_BUILD_BUILD_DIR",
    ] {
        cargo.env_remove(name);
    }
    cargo
}
