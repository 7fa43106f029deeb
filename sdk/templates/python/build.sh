#!/bin/sh
# Only to publish the plugin. A repository that has this folder runs it as it is.
set -eu
cd "$(dirname "$0")"
tenon plugin pack . plugin.wasm
