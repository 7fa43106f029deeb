#!/bin/sh
set -eu
cd "$(dirname "$0")"
"${CLANG:-clang-22}" --target=wasm32 -O2 -mbulk-memory -nostdlib -Wall -Wextra -Werror \
    -Wl,--no-entry -o module.wasm plugin.c
tenon plugin pack module.wasm plugin.wasm
