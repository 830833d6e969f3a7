#!/usr/bin/env bash
# Runs `cargo COMMAND ARGUMENTS...` with an HDF5 to build on, and with the features in $FEATURES.
#
# It takes the HDF5 in $HDF5_DIR or the system's, or installs that if it may, or else builds the
# bundled one.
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

# Whether the folder $1 has the headers of HDF5 1.10.2 or later. Older ones fail to compile.
has_headers() {
  awk '$1 == "#define" && $2 ~ /^H5_VERS_(MAJOR|MINOR|RELEASE)$/ { version = version * 100 + $3 }
    END { exit version < 11002 }' "$1/H5public.h" 2>/dev/null
}

has_hdf5() {
  pkg-config --atleast-version 1.10.2 hdf5 2>/dev/null || has_headers /usr/include ||
    { has brew && brew list hdf5 >/dev/null 2>&1; }
}

# Takes the HDF5 that a cluster's module names, and lets the program find it without that module.
use_hdf5_dir() {
  has_headers "$HDF5_DIR/include" ||
    fail "HDF5_DIR is $HDF5_DIR, which has no HDF5 1.10.2 or later. Unset it, or give FEATURES=static-hdf5"
  local root lib=lib
  root=$(cd "$HDF5_DIR" && pwd)
  HDF5_DIR=$root
  if [[ ! -e $root/lib/libhdf5.so && -e $root/lib64/libhdf5.so ]]; then
    # The hdf5 crate looks only in lib.
    lib=lib64
    mkdir -p "$tools/hdf5"
    ln -sfn "$root/include" "$tools/hdf5/include"
    ln -sfn "$root/lib64" "$tools/hdf5/lib"
    HDF5_DIR=$(cd "$tools/hdf5" && pwd)
  fi
  export HDF5_DIR RUSTFLAGS="${RUSTFLAGS:+$RUSTFLAGS }-C link-arg=-Wl,-rpath,$root/$lib"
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
if [[ $features == *static-hdf5* ]]; then
  # The hdf5 crate would prefer it to the bundled one.
  unset HDF5_DIR
elif [[ -n ${HDF5_DIR:-} ]]; then
  use_hdf5_dir
elif ! has_hdf5 && ! install_hdf5; then
  echo "There is no HDF5 here, so the bundled one is used. Its first build takes a few minutes." >&2
  features="${features:+$features,}static-hdf5"
fi
if [[ $features == *static-hdf5* ]]; then
  find_cmake
fi
exec cargo "$1" --locked --features "$features" "${@:2}"
