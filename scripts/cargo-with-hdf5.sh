#!/usr/bin/env bash
# Runs `cargo COMMAND ARGUMENTS...` with an HDF5 to build on, and with the features in $FEATURES.
#
# It takes the system's HDF5, or installs that if it may, or else builds the bundled one.
set -euo pipefail

tools=${CARGO_TARGET_DIR:-target}/tools
features=${FEATURES:-}

fail() {
  echo "error: $*" >&2
  exit 1
}

has() {
  command -v "$1" >/dev/null
}

has_hdf5() {
  [[ -n ${HDF5_DIR:-} ]] || pkg-config --exists hdf5 2>/dev/null || [[ -e /usr/include/H5public.h ]] ||
    { has brew && brew list hdf5 >/dev/null 2>&1; }
}

install_hdf5() {
  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  if ((EUID != 0)); then
    sudo -n true 2>/dev/null || return 1
    as_root=(sudo -n "${as_root[@]}")
  fi
  echo "Installing the system's HDF5 package." >&2
  if has apt-get; then
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" apt-get install -y -qq --no-install-recommends libhdf5-dev pkg-config
  elif has dnf; then
    "${as_root[@]}" dnf install -y -q hdf5-devel
  fi
  has_hdf5
}

# The bundled HDF5 needs CMake 3.26, which is newer than many systems have.
has_cmake() {
  local major minor
  IFS=. read -r major minor _ < <("${CMAKE:-cmake}" --version 2>/dev/null | sed -n 's/^cmake version //p')
  ((${major:-0} * 100 + ${minor:-0} >= 326))
}

find_cmake() {
  has_cmake && return
  mkdir -p "$tools"
  CMAKE=$(cd "$tools" && pwd)/cmake/data/bin/cmake
  export CMAKE
  has_cmake || python3 -m pip install --quiet --upgrade --target "$tools" cmake || true
  has_cmake || fail "the bundled HDF5 needs CMake 3.26 or pip. Install one of them, or set HDF5_DIR"
}

has cargo || fail "Rust is not installed; see https://rustup.rs"
has cc || fail "there is no C compiler; install gcc or clang"
if [[ $features != *static-hdf5* ]] && ! has_hdf5 && ! install_hdf5; then
  echo "There is no HDF5 here, so the bundled one is used. Its first build takes a few minutes." >&2
  features="${features:+$features,}static-hdf5"
fi
if [[ $features == *static-hdf5* ]]; then
  find_cmake
fi
exec cargo "$1" --locked --features "$features" "${@:2}"
