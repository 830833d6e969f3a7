#!/bin/bash
# Runs a command against a throwaway Slurm cluster of two nodes, n1 and n2, of two cores each.
#
#   sudo slurm/test-cluster.sh COMMAND...
#
# The cluster has namespaces of its own: its network is loopback alone, and all its processes end
# with the command. It needs root, and Debian's slurm-wlm, munge and iproute2.
#
# With MAX_SUBMIT_JOBS=N it keeps accounts, and lets a user queue N jobs. That needs slurmdbd,
# mariadb-server-core and mariadb-client-core too.
set -euo pipefail

if (($$ != 1)); then
  home=$(mktemp -d)
  trap 'rm -rf "$home"' EXIT
  unshare --net --uts --pid --fork --kill-child --mount-proc bash "$0" "$home" "$@"
  exit
fi
home=$1
shift

hostname localhost
ip link set lo up
# The resolver returns no address to Slurm unless there is one besides 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

chmod 755 "$home"
mkdir "$home"/{controller,n1,n2}
export SLURM_CONF=$home/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=equilibra
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$home/munge.socket
MailProg=/bin/true
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny

# Nodes that share a host must share no file.
StateSaveLocation=$home/controller
SlurmctldPidFile=$home/controller/pid
SlurmctldLogFile=$home/controller/log
SlurmdSpoolDir=$home/%n
SlurmdPidFile=$home/%n/pid
SlurmdLogFile=$home/%n/log
TmpFS=$home/%n

# No cgroups, and no claim on the host's real cores.
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_Core

# Jobs start at once, and arrays are so short that a small study needs several.
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MaxArraySize=3

NodeName=DEFAULT CPUs=2 RealMemory=4096
NodeName=n1 NodeHostname=n1 NodeAddr=127.0.0.1 Port=6821
NodeName=n2 NodeHostname=n2 NodeAddr=127.0.0.1 Port=6822
PartitionName=test Nodes=ALL Default=YES State=UP GraceTime=10

# A job in this partition pre-empts those in the other.
PartitionName=urgent Nodes=ALL State=UP PriorityTier=2
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
END

mungekey --create --keyfile="$home/munge.key"
munged --socket="$home/munge.socket" --key-file="$home/munge.key" \
  --{pid-file="$home/munge.pid",log-file="$home/munge.log",seed-file="$home/munge.seed"}

await() {
  until eval "$1" &>/dev/null; do
    if ((SECONDS > 90)); then
      tail "$home"/*/log >&2
      echo "error: the test cluster did not start: $1" >&2
      exit 1
    fi
    sleep 0.2
  done
}

if [[ -n ${MAX_SUBMIT_JOBS:-} ]]; then
  mkdir "$home"/{database,accounts}
  database=(--no-defaults --user=root --datadir="$home/database" --innodb-log-file-size=8M
    --innodb-flush-log-at-trx-commit=0)
  mariadb-install-db "${database[@]}" --auth-root-authentication-method=normal --force \
    &>"$home/database.log" || { cat "$home/database.log" >&2 && exit 1; }
  mariadbd "${database[@]}" --bind-address=127.0.0.1 --socket="$home/database/socket" \
    &>"$home/database/log" &
  await "test -S '$home/database/socket'"
  install --mode=600 /dev/stdin "$home/slurmdbd.conf" <<END
DbdHost=localhost
SlurmUser=root
AuthInfo=socket=$home/munge.socket
PidFile=$home/accounts/pid
LogFile=$home/accounts/log
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=root
END
  cat >>"$SLURM_CONF" <<END
AccountingStorageType=accounting_storage/slurmdbd
AccountingStoragePass=$home/munge.socket
AccountingStorageEnforce=limits
END
  slurmdbd
  await "sacctmgr --immediate add cluster equilibra"
  sacctmgr --immediate modify user root set MaxSubmitJobs="$MAX_SUBMIT_JOBS" >/dev/null
fi

slurmctld
for node in n1 n2; do slurmd -N $node; done
await "sinfo --noheader --states=idle --format=%D | grep -qx 2"

# Open MPI would take the two nodes' shared memory for one node's.
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,tcp OMPI_MCA_btl_tcp_if_include=127.0.0.1/32
export OMPI_MCA_oob_tcp_if_include=lo
"$@"
