#!/bin/sh
# Ask and tell from a plain shell: find the cheapest can that holds a litre.
#
#   sh examples/shell_loop.sh [BUDGET]
#
# awk stands in for a simulator. Start the script several times in one folder, and the copies share the work.
set -eu

cat > "can.$$.toml" <<'END'
[variables]
radius = { type = "real", low = 2, high = 12 }
metal  = { type = "choice", values = ["steel", "aluminium"] }
END
evoactors init can.study --space "can.$$.toml" --budget "${1:-120}" --seed 1 --exist-ok
rm "can.$$.toml"

simulate() {
    LC_ALL=C awk -v r="$1" -v metal="$2" 'BEGIN {
        area = 2 * 3.14159265 * r * r + 2000 / r
        printf "%.10g\n", area * (metal == "steel" ? 0.010 : 0.013)
    }'
}

while trials=$(evoactors ask can.study -n 10 --no-header) && [ -n "$trials" ]; do
    {
        echo id,value
        echo "$trials" | while IFS=, read -r id radius metal; do
            echo "$id,$(simulate "$radius" "$metal" || echo failed)"
        done
    } | evoactors tell can.study -
done

evoactors status can.study    # the optimum is steel with a radius of 5.419, at 5.536
