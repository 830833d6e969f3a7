#!/usr/bin/env bash
# Open MPI's mpirun for tests and benchmarks, in a network namespace that has only loopback,
# because it listens on every address. Its arguments are mpirun's.
set -euo pipefail

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo
# Launchers that start together would race to make the same folder under /tmp.
export OMPI_MCA_orte_top_session_dir=${TMPDIR:-/tmp}/equilibra-mpi.$$
# The deadline ends a run that hangs, so that it fails.
exec unshare --map-root-user --net sh -c \
  'ip link set lo up && exec mpirun --oversubscribe --timeout 900 "$@"' mpirun "$@"
