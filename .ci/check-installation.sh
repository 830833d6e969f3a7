#!/usr/bin/env bash
# Installs the committed project in each way that users do, and uses it outside the checkout.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD

# These builds show that nothing is missing, not how fast it runs.
export CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target/install}
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
# The manifest gives these a level of their own. pip builds a git URL in TMPDIR.
export TMPDIR=$away
mkdir "$away/.cargo"
printf 'profile.release.package.%s.opt-level = 0\n' equilibra equilibra-python pyo3 >"$away/.cargo/config.toml"

# Does the main jobs with the program that is installed under the folder $1.
use() (
  cd "$1"
  PATH=$1/bin:$PATH
  equilibra solve city:links=600,zones=20,pairs=200,limits=on --tol 1e-4 --quiet -o city.h5
  equilibra verify city.h5
  equilibra report city.h5 -o city.html
  equilibra reproduce steiner
  equilibra submit --dry-run solve city:links=1m -o large.h5 >job.sbatch
  grep -q '^#SBATCH' job.sbatch
  # These builds have no MPI, and must say so.
  OMPI_COMM_WORLD_SIZE=2 equilibra solve city.h5 2>refusal && exit 1
  grep -q 'no MPI' refusal
)

links_hdf5() {
  [[ $(ldd "$1") == *libhdf5* ]]
}

echo "From git, with the system's HDF5"
git init --quiet "$away/clone"
git -C "$away/clone" pull --quiet "$checkout" HEAD
cargo install --quiet --locked --git "file://$away/clone" --root "$away/git" equilibra
links_hdf5 "$away/git/bin/equilibra"

echo "From the packages, with the bundled HDF5"
(cd "$away/clone" && cargo package --quiet --locked --workspace --no-verify \
  --exclude equilibra-benches --exclude equilibra-python)
patch=()
for name in equilibra equilibra-{core,traffic,spatial,io,generators}; do
  package=$away/packages/$name
  mkdir -p "$package"
  tar -xzf "$CARGO_TARGET_DIR/package/$name"-[0-9]*.crate -C "$package" --strip-components 1
  cmp LICENSE-MIT "$package/LICENSE-MIT"
  cmp LICENSE-APACHE "$package/LICENSE-APACHE"
  # Each part comes from the package beside it, as it would from a registry.
  [[ $name == equilibra ]] || patch+=(--config "patch.crates-io.$name.path='$package'")
done
(cd "$away/packages/equilibra" && cargo update --quiet --workspace "${patch[@]}")
FEATURES=static-hdf5 scripts/cargo-with-hdf5.sh install --quiet "${patch[@]}" \
  --path "$away/packages/equilibra" --root "$away/static"
links_hdf5 "$away/static/bin/equilibra" && exit 1

echo "As a library"
mkdir -p "$away/user/src/bin"
cp examples/{cournot,market,toll_study}.rs "$away/user/src/bin"
cp Cargo.lock "$away/user"
cat >"$away/user/Cargo.toml" <<END
[package]
name = "user"
edition = "2024"

[dependencies]
equilibra = { path = "../packages/equilibra", default-features = false }
# Unused. With the features that they have in the program, faer need not be built again.
bitflags = { version = "2", features = ["std"] }

[build-dependencies]
syn = { version = "2", features = ["full", "extra-traits", "visit-mut"] }
END
(
  cd "$away/user"
  for example in cournot market toll_study; do
    cargo run --quiet --release --bin "$example" "${patch[@]}" 2>&1 | tee output
    # Warnings here are code that only HDF5 needs, outside its feature.
    if grep -q '^warning' output; then exit 1; fi
  done
  cargo tree --prefix none "${patch[@]}" >dependencies
  if grep -E '^(hdf5|mpi|clap)' dependencies; then exit 1; fi
)

# `pip install` of $2 in the fresh virtual environment $1.
pip_install() {
  python3 -m venv --without-pip "$away/$1"
  "${pip[@]}" --python "$away/$1/bin/python" install --quiet --no-compile "$2"
}

echo "With pip: from git, from the folder, and as a wheel"
python3 -m venv "$away/pip"
pip=("$away/pip/bin/pip" --disable-pip-version-check)
# In this order the sources are older each time, so only the first compiles.
pip_install pip-git "git+file://$away/clone"
pip_install pip-folder "$away/clone"
"${pip[@]}" wheel --quiet --no-deps --wheel-dir "$away/wheels" "$away/clone"
pip_install pip-wheel "$(echo "$away"/wheels/equilibra-*-abi3-*.whl)"

# The programs must need none of their sources.
rm -rf "$away/clone" "$away/packages"
use "$away/git"
use "$away/static"
for way in git folder wheel; do
  links_hdf5 "$away/pip-$way"/lib/python*/site-packages/_equilibra/_native.abi3.so && exit 1
  (cd "$away/pip-$way" && bin/python -I "$checkout/examples/scenarios.py" >output && bin/equilibra --version)
done
use "$away/pip-wheel"
echo "Each reads the other's files"
"$away/git/bin/equilibra" verify "$away/static/city.h5"
"$away/static/bin/equilibra" verify "$away/git/city.h5"
