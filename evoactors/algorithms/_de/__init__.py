"""The differential evolution family, built from shared compiled parts.

A generation is a `plan`: a table with one row per trial. The kernel `make_trials` has the variant fill in
each row's F, CR and strategy, and builds the trials; `select_trials` notes which succeeded, lets the variant
learn, and renews the members. `generation` holds that pair, `family` the Python around it, and each variant's
module its settings and its two small steps.
"""
