#!/usr/bin/env bash
# Installs cliffgate outside the checkout, as a user would, and runs it as a library and as a command.
# It installs the tarball. With the argument "git", it installs the last commit instead.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
app=$(mktemp -d)
trap 'rm -rf "$app"' EXIT

if [ "${1:-}" = git ]; then
  source="git+file://$root"
else
  source="$app/$(cd "$root" && npm pack --silent --pack-destination "$app" | tail -n 1)"
  "$root/node_modules/.bin/publint" run --strict "$source"
fi

cd "$app"
echo '{ "private": true, "type": "module" }' >package.json
npm install --no-audit --no-fund --prefer-offline "$source"

# The first line of the list is the app itself.
max_packages=220
packages=$(npm ls --all --parseable | tail -n +2 | wc -l)
if [ "$packages" -gt "$max_packages" ]; then
  echo "Installing cliffgate adds $packages packages, and the limit is $max_packages. Find a lighter dependency." >&2
  exit 1
fi

npm install --no-audit --no-fund --prefer-offline @types/node@20
cp "$root/test/package/program.ts" .
"$root/node_modules/.bin/tsc" --strict --module nodenext --target es2023 --types node program.ts
node program.js

# These commands start every kind of thread and child process that the demo does, and also write the HTML report.
npx --no cliffgate gen --users 2000 --avg-events 5 --max-events 500
# Phases this short are inconclusive, and may be blocked on a busy machine. Any verdict shows that the install works.
status=0
npx --no cliffgate gate --reference --features precomputed --pool 2 --duration 300ms --sweep-duration 2s --out run || status=$?
[[ $status == [013] ]]
node --input-type=commonjs -e '
  const assert = require("node:assert/strict");
  const { phases, cliff } = require("./run/result.json");
  assert.ok(cliff.testedUpTo > 0);
  assert.ok(phases.find(({ name }) => name === "peak").succeeded > 0);
  assert.deepEqual(phases.flatMap(({ errors }) => Object.keys(errors)), []);
'
test -s run/report.html
