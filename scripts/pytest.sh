#!/usr/bin/env bash
# Runs pytest, with these arguments, on the Python package that `make test` has built.
#
# The package is put together in target/python. If Python lacks what the tests need, that goes
# into a virtual environment in target/tools.
set -euo pipefail
cd "$(dirname "$0")/.."

target=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)
venv=$target/tools/venv
needed=(numpy pandas scipy h5py pytest)

is_ready() {
  "$1" -c "import $(IFS=,; echo "${needed[*]}")" 2>/dev/null
}

# Debian keeps `venv` in a package of its own.
make_venv() {
  "$python" -m venv --clear "$venv" >/dev/null 2>&1 && return
  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  ((EUID == 0)) || as_root=(sudo -n "${as_root[@]}")
  "${as_root[@]}" apt-get update -qq || true
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends python3-venv || true
  "$python" -m venv --clear "$venv"
}

for python in "${PYTHON:-python3}" python3.{14..11} ""; do
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
done
if [[ -z $python ]]; then
  echo "The tests of the Python package are ignored: they need Python 3.11 or later." >&2
  exit
fi
if ! is_ready "$python"; then
  if ! is_ready "$venv/bin/python"; then
    make_venv
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "${needed[@]}"
  fi
  python=$venv/bin/python
fi

rm -rf "$target/python"
mkdir "$target/python"
cp -R python/equilibra python/_equilibra "$target/python"
extension=$target/release/lib_native.so
[[ -e $extension ]] || extension=${extension%.so}.dylib
cp "$extension" "$target/python/_equilibra/_native.abi3.so"
PYTHONPATH=$target/python PATH=$target/release:$PATH exec "$python" -m pytest --quiet "$@"
