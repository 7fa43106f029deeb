#!/bin/sh
set -eu
cd "$(dirname "$0")"
[ -d node_modules ] || npm install --silent
node tenon/js/build.js tenon/wit plugin.js plugin.wasm
