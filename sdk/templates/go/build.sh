#!/bin/sh
set -eu
cd "$(dirname "$0")"
GOOS=wasip1 GOARCH=wasm go build -buildmode=c-shared -buildvcs=false -trimpath -o module.wasm .
tenon plugin pack module.wasm plugin.wasm
