#!/usr/bin/env bash
# Builds a wheel of the commands and the form that the tests built, installs it, and tests it.
# CRYPTE_PYTHON names a Python that has .ci/requirements.txt. Any arguments go to pytest.
set -euo pipefail

cd "$(dirname "$0")/.."
built=${CARGO_TARGET_DIR:-$PWD/target}
python=${CRYPTE_PYTHON:-$built/python/bin/python}
pip=("$python" -m pip --quiet --disable-pip-version-check)

rm -rf "$built/wheel"
PATH=$(dirname "$python"):$PATH CRYPTE_PROFILE=dev CRYPTE_COMMANDS=$built/debug \
  CRYPTE_FORM=$built/crypte-form.wasm MATURIN_PEP517_ARGS='--compression-method stored' \
  "${pip[@]}" wheel --no-deps --no-build-isolation --wheel-dir "$built/wheel" .
wheel=$(echo "$built"/wheel/crypte-*.whl)
"${pip[@]}" install --force-reinstall --no-deps "$wheel"

"$python" -m mypy.stubtest --mypy-config-file mypy.ini crypte._native
CRYPTE_WHEEL=$wheel "$python" -m pytest --quiet "$@"
