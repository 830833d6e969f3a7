#!/bin/bash
# One solve, which goes on from its checkpoint each time that the job is requeued.
{{directives}}

{{requeue}}

{{setup}}
cd {{folder}} || exit 1
checkpoint={{checkpoint}}
equilibra=({{program}})
if ((${SLURM_NTASKS:-1} > 1)); then
  equilibra=(srun --kill-on-bad-exit=1 "${equilibra[@]}")
fi

if [[ -e $checkpoint ]]; then
  run_or_requeue "${equilibra[@]}" {{resume}} || exit
else
  run_or_requeue "${equilibra[@]}" {{start}} || exit
fi
if {{is_temporary}}; then rm -f -- "$checkpoint"; fi
