#!/usr/bin/env bash
# Fails if a manifest lists a dependency that its code never names. It compiles nothing.
set -euo pipefail

cd "$(dirname "$0")/.."
status=0

# The keys of table $2 in manifest $1.
keys() {
  awk -v table="[$2]" '/^\[/ { inside = $0 == table; next } inside && /^[a-z]/' "$1" | sed 's/[. =].*//'
}

# Checks table $2 of the package in folder $1 against the Rust files in the remaining subfolders.
check() {
  local package=$1 table=$2 dependency library folder files=()
  for folder in "${@:3}"; do files+=("$package/$folder/*.rs"); done
  for dependency in $(keys "$package/Cargo.toml" "$table"); do
    library=${dependency/rustls-webpki/webpki}
    library=${library//-/_}
    if ! git grep --quiet --untracked -E "(^|[^:[:alnum:]_])($library::|use $library\b|with = \"$library\")" -- "${files[@]}"; then
      echo "$package/Cargo.toml: $dependency is unused in [$table]" >&2
      status=1
    fi
  done
}

# The peer's benchmark lists crates only to pin their versions.
for manifest in $(git ls-files '*Cargo.toml' ':!fuzz' ':!benches/polytune'); do
  check "$(dirname "$manifest")" dependencies src
  # The end-to-end tests compile the fuzzers' decoders in.
  check "$(dirname "$manifest")" dev-dependencies src tests benches examples fuzz/src
done
for dependency in $(keys Cargo.toml workspace.dependencies); do
  if ! git grep --quiet -E "^$dependency(\.| = \{ )workspace" -- '*Cargo.toml'; then
    echo "Cargo.toml: no package uses $dependency" >&2
    status=1
  fi
done
exit "$status"
