#!/bin/bash
# Each task of the array does its share of the runs of a study, one after another.
{{directives}}

{{requeue}}

{{setup}}
# A run on several nodes is a step already.
if {{spans_ranks}}; then step=(); fi
run_or_requeue "${step[@]}" {{program}} study task {{tasks}} $(({{first}} + SLURM_ARRAY_TASK_ID))
