#!/bin/bash
# Collects a study once all its tasks have ended, well or not.
{{directives}}

{{setup}}
exec {{program}} study collect {{study}} --output {{output}}
