#!/bin/bash
# Each task of the array does one run of a study.
{{directives}}

{{requeue}}

{{setup}}
run_or_requeue {{program}} study task {{tasks}} $(({{first}} + SLURM_ARRAY_TASK_ID))
