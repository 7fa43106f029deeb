#!/bin/sh
# It takes clang and wasm-ld. For a C library, set WASI_SYSROOT to the sysroot of wasi-sdk or wasi-libc.
set -eu
cd "$(dirname "$0")"
for clang in "${CLANG:-clang}" $(cd /usr/bin && ls -r clang-[0-9]* 2>/dev/null); do
    command -v "$clang" >/dev/null && break
done
if [ -n "${WASI_SYSROOT:-}" ]; then
    set -- --target=wasm32-wasi --sysroot="$WASI_SYSROOT" -mexec-model=reactor -Wno-deprecated "$@"
else
    set -- --target=wasm32 -nostdlib -Wl,--no-entry "$@"
fi
# With the stack first in memory, an overflow traps instead of overwriting data.
"$clang" "$@" -O2 -mbulk-memory -Wall -Wextra -Wl,--stack-first,-z,stack-size=1048576 \
    -I tenon/c -o module.wasm ./*.c tenon/c/*.c
tenon plugin pack module.wasm plugin.wasm
