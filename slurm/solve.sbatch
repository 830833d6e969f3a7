#!/bin/bash
# One solve, which goes on from its checkpoint each time that the job is requeued.
{{directives}}

{{requeue}}

{{setup}}
cd {{folder}} || exit 1
checkpoint={{checkpoint}}
if ((${SLURM_NTASKS:-1} > 1)); then
  step=(srun --export=ALL --mpi={{mpi}} --kill-on-bad-exit=1)
fi
equilibra=("${step[@]}" {{program}})

if [[ -e $checkpoint ]]; then
  run_or_requeue "${equilibra[@]}" {{resume}} || exit
else
  run_or_requeue "${equilibra[@]}" {{start}} || exit
fi
if {{is_temporary}}; then rm -f -- "$checkpoint"; fi
