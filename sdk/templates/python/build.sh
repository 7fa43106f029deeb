#!/bin/sh
set -eu
cd "$(dirname "$0")"
PATH=$PWD/.venv/bin:$PATH
if ! command -v componentize-py >/dev/null; then
    python3 -m venv .venv
    .venv/bin/pip install --quiet componentize-py==0.25.1
fi
componentize-py --wit-path tenon/wit --world plugin componentize --stub-wasi \
    --python-path . --python-path tenon/python --output plugin.wasm plugin
