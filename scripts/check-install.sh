#!/usr/bin/env bash
# Shows that the five commands and the demo run outside the checkout: from the release archive,
# and from `cargo install --git` and `pip install git+…` of the last commit.
# CRYPTE_PROFILE=dev reuses the dependencies that the tests built.
set -euo pipefail

cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

try() (
  mkdir "$work/$1/empty"
  cd "$work/$1/empty"
  for command in crypte owner-client as-node csp-enclave auditor; do
    "../bin/$command" --version
  done
  env -i ../bin/crypte demo >../demo.txt || { cat ../demo.txt; exit 1; }
  # The demo must leave nothing behind.
  rmdir "$PWD"
  echo "ok: the demo runs from the $1"
)

archive=$(scripts/release.sh "$work")
mkdir "$work/archive"
tar --extract --strip-components=1 --file "$archive" --directory "$work/archive"
try archive

# In a shared target folder, cargo would take the checkout's crates for those of the commit. A
# wrapper at a new path makes it build ours afresh. `install --git` ignores our config, and other
# compiler flags would rebuild the dependencies too.
ln -s "$(command -v env)" "$work/env"
RUSTC_WORKSPACE_WRAPPER=$work/env \
  cargo install --locked --git "file://$PWD" crypte --root "$work/installation" \
  --profile "${CRYPTE_PROFILE:-release}" --target-dir "${CARGO_TARGET_DIR:-target}" \
  --config .cargo/config.toml
try installation

python3 -m venv "$work/package"
RUSTC_WORKSPACE_WRAPPER=$work/env CARGO_TARGET_DIR=$(realpath "${CARGO_TARGET_DIR:-target}") \
  "$work/package/bin/pip" install --quiet "git+file://$PWD"
try package
(cd "$work" && env -i package/bin/python -c 'import crypte; print(crypte.trial().audit())')
