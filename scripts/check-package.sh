#!/usr/bin/env bash
# Lints the packed package, then installs it in empty folders, from the tarball and from git, and uses it there:
# on this Node, and on Lambda's.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export AWS_EC2_METADATA_DISABLED=true

cd "$project"
lambda_node=$project/test/node24/node_modules/node24/bin/node
[[ $("$lambda_node" --version) == v24.* ]]
# All but rowkeeper/cdk, which a test synthesises from the build.
entries=$(node -p "Object.keys(require('./package.json').exports)
  .filter((path) => !['./cdk', './package.json'].includes(path))
  .map((path) => 'rowkeeper' + path.slice(1))
  .join(' ')")
npm pack --silent --pack-destination "$scratch" >/dev/null
tarball=$(echo "$scratch"/*.tgz)
npx publint run --strict "$tarball"
npx attw "$tarball"

use_installed() {
  cd "$(mktemp -d -p "$scratch")"
  echo '{ "private": true }' >package.json
  npm install --silent "$@" zod @aws-sdk/client-kms
  [[ ! -e node_modules/react ]]
  npm install --silent --allow-git=all react @tanstack/react-query
  cp "$project/functions/models.ts" .
  for node in node "$lambda_node"; do
    for entry in $entries; do
      "$node" --input-type=commonjs -e "require('node:assert').ok(Object.keys(require('$entry')).length)"
      "$node" --input-type=module -e "import assert from 'node:assert'; assert.ok(Object.keys(await import('$entry')).length)"
    done
    "$node" node_modules/.bin/rowkeeper replay "$project/events" --models models.ts >replay.txt
    grep -q storeName replay.txt
  done
  npx --no rowkeeper help >/dev/null
}

use_installed "$tarball"
use_installed --allow-git=all "git+file://$project"
echo 'The package installs and runs, from a tarball and from git, here and on Node 24.'
