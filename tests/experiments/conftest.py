import pytest

import evoactors.experiments as ex
from evoactors.experiments import _record, _store


@pytest.fixture(scope="session")
def made():
    """Results from given final values: {problem: {configuration: runs}}.

    A run is a value, a pair (value, violation), or None for a failure. It got there in 100 evaluations.
    """

    def make(problems, optimum=None, maximize=False, baseline=None):
        cells, records = [], []
        for problem, configurations in problems.items():
            for name, runs in configurations.items():
                about = {"problem": problem, "dim": 2, "configuration": name, "key": name, "swept": {}}
                about |= {"maximize": maximize, "optimum": optimum, "tolerance": 1e-8, "settings": "{}"}
                cells.append(about | {"problem_call": problem, "call": name})
                for seed, run in enumerate(runs):
                    record = _store.header(about) | _record.failed(seed, "ValueError: no licence", 0.0)
                    if run is not None:
                        fun, violation = map(float, run if isinstance(run, tuple) else (run, 0))
                        history = {"nfev": [1, 100], "fun": [fun + (-50 if maximize else 50), fun]}
                        record |= {"fun": fun, "violation": violation, "failure": "", "nfev": 100}
                        record |= {"history": history | {"violation": [violation] * 2}}
                    records.append(record)
        seeds = list(range(1 + max(record["seed"] for record in records)))
        manifest = {"title": "Made", "seeds": seeds, "totals": [], "cells": cells, "baseline": baseline}
        return ex.Results(manifest | {"plan_text": None, "script": None}, records)

    return make
