#!/usr/bin/env bash
# Installs cliffgate outside the checkout, as a user would: from its tarball or, given "git", from the last commit.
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
npx --no cliffgate demo
