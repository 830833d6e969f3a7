# Slurm warns this shell before the time limit. The solver then saves a checkpoint
# and ends, and the job puts itself back in the queue.
solver='' warned=false ended=false
pass_on() { [[ -z $solver ]] || kill -USR1 "$solver" 2>/dev/null; }
trap 'warned=true; pass_on' USR1
trap 'ended=true; pass_on' TERM # cancelled, or out of grace time: Slurm decides what follows

# A job that ends within its grace time would count as failed, and not come back.
is_preempted() { [[ $(scontrol show job "$SLURM_JOB_ID") =~ PreemptTime=[0-9] ]]; }

run_or_requeue() {
  local status=75 job=$SLURM_JOB_ID
  if ! $warned && ! $ended; then
    "$@" &
    solver=$!
    # A signal ends `wait` early, and a second `wait` gives the same status.
    while kill -0 "$solver" 2>/dev/null; do wait "$solver"; done
    wait "$solver"
    status=$?
  fi
  # Above 128, the warning came before the solver was ready for it.
  if ((status == 75 || status > 128)) && ! $ended && { $warned || is_preempted; }; then
    [[ -z $SLURM_ARRAY_JOB_ID ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    if ((${SLURM_RESTART_COUNT:-0} >= 100)); then
      echo "error: the job was requeued 100 times; submit it again with more time" >&2
    elif ! scontrol requeue "$job"; then
      echo "error: Slurm did not requeue the job; submit it again to go on" >&2
    fi
  fi
  return "$status"
}

# The notice of pre-emption, which starts the grace time, goes to steps and not to this shell.
step=()
[[ -z $SLURM_JOB_NODELIST ]] || step=(srun --export=ALL --mpi=none --ntasks=1)

# From Slurm 22.05 on, srun does not inherit the cores of a task.
export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
