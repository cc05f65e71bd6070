#!/bin/sh
# The least mean drag of a wing section at three lifts, with a limit on its pitching moment, in XFOIL.
# VISCAL gives the verdict on a solution; XFOIL recovers from the failures that other routines report.
# Needs xfoil and a C compiler. Further options go to evoactors: try --once, or --folder runs.
set -e
here=$(dirname "$0")
cc -shared -fPIC -o no_traps.so "$here/no_traps.c"

evoactors run --space "$here/foil.toml" --x0 thickness=0.14,crest=0.3,camber=0.01,arch=0.4 \
    --stdin "$here/commands.template" --case cl=0.3,0.6,0.9 --fail-if 'VISCAL: +Convergence failed' \
    --value 'mean(CD)' --require 'min(Cm) >= -0.06' \
    --budget 100 --workers 2 --timeout 30 "$@" \
    -- env LD_PRELOAD="$PWD/no_traps.so" xfoil
