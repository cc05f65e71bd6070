#!/bin/sh
# The lightest steel bracket whose nodes move by at most 4 mm, in CalculiX.
# Needs ccx. Further options go to evoactors: try --once, or --folder runs.
here=$(dirname "$0")

evoactors run --space "$here/bracket.toml" --template "$here/bracket.inp.template" --let 'knee=0.75 * depth' \
    --read bracket.dat --table 'U=displacements' --table 'V=total volume' --fail-if '\*ERROR' \
    --value '7850 * V[0, 0]' --require '1000 * max(abs(U[:, 1:])) <= 4' \
    --budget 200 --workers 2 --timeout 30 "$@" \
    -- ccx bracket
