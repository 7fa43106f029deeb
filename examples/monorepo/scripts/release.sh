#!/bin/sh
set -eu
tenon lint test package ::
