"""The differential evolution family, built from shared compiled parts.

A generation is a `plan`: a table with one row per trial. A variant fills in each trial's F, CR and
strategy; `breeding` and `selection` carry it out and note what happened; the variant learns
from that. `family` holds this cycle, and the other modules hold one kind of variant each.
"""
