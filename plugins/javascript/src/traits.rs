//! The names by which the backends know each other's targets and files.

/// The backend that all the others require.
pub const BASE: &str = "tenon.nodejs";

/// The trait of a target that stands for a `package.json`.
pub const PACKAGE: &str = "javascript.package";

/// The trait of a source or a test that a BUILD file declares, in JavaScript or TypeScript.
pub const SOURCE: &str = "javascript.source";

const ENDINGS: [&str; 8] = [".js", ".jsx", ".mjs", ".cjs", ".ts", ".tsx", ".mts", ".cts"];

/// Whether a file is JavaScript or TypeScript.
pub fn is_code(path: &str) -> bool {
    ENDINGS.iter().any(|it| path.ends_with(it))
}

pub fn is_typescript(path: &str) -> bool {
    is_code(path) && path.trim_end_matches('x').ends_with("ts")
}
