#!/usr/bin/env bash
# Measures the own-schema figures of docs/measurements.md. The database must already have its tables, and they must be empty.
# Usage: bench/own-schema.sh app.db | postgres://... [flags for init]
set -eu
db=${1:?Name a database with empty tables.}
main=$(cd "$(dirname "$0")/.." && pwd)/dist/cli/main.js
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

node "$main" init --db "$db" --config "$folder/cliffgate.yaml" "${@:2}" >/dev/null
node "$main" gen --db "$db" --config "$folder/cliffgate.yaml" --dry-run
node "$main" batch --out "$folder/run" -- node "$main" gen --db "$db" --config "$folder/cliffgate.yaml"
