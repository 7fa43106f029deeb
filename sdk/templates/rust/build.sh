#!/bin/sh
set -eu
cd "$(dirname "$0")"
tenon/sdk/rust/cargo-wasm --release
tenon plugin pack "${CARGO_TARGET_DIR:-target}/wasm32-unknown-unknown/release/plugin.wasm" plugin.wasm
