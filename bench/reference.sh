#!/usr/bin/env bash
# Measures the full-size figures of docs/measurements.md. The database is overwritten.
# Usage: bench/reference.sh scratch.db | postgres://...
set -u
db=${1:?Name a scratch database.}
main=$(cd "$(dirname "$0")/.." && pwd)/dist/cli/main.js
runs=$(mktemp -d)
trap 'rm -rf "$runs"' EXIT

show() {
  echo "== $1 ${*:4}"
  node "$main" "$1" --out "$runs/run" "${@:2}" 2>"$runs/log"
  echo "exit $?"
}

# batch measures gen's time and peak memory.
node "$main" batch --out "$runs/run" -- node "$main" gen --users 100000 --db "$db" --replace
# With a duration, a blocked gate still runs every phase in full.
show gate --db "$db" --reference --duration 10s
show gate --db "$db" --reference --features precomputed
show batch --db "$db"

node "$main" serve --db "$db" --port 0 >"$runs/url" &
server=$!
until url=$(grep -om1 'http://127.0.0.1:[0-9]*' "$runs/url" | head -1) && [ -n "$url" ]; do
  kill -0 "$server" || exit 1
  sleep 1
done
show gate --db "$db" --url "$url/features/{{user.id}}" --duration 10s
kill "$server"
wait "$server"
