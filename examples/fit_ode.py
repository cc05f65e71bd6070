"""Fit the SIR model of an epidemic to daily counts, through ask and tell.

The counts are simulated from known rates, with 3% noise, so that the fit can be checked. The loop is the
one to copy for a simulator of your own: ask for points, run each, and tell None where a run failed.
"""

import warnings

import numpy as np
from scipy.integrate import ODEintWarning, odeint

import evoactors as ea

PEOPLE, DAYS = 10_000, np.arange(41.0)
TRUTH = {"infection": 0.62, "recovery": 0.19, "first_cases": 7}
SPACE = {
    "infection": ea.Real(0.01, 10, log=True),  # per day
    "recovery": ea.Real(0.01, 10, log=True),
    "first_cases": ea.Integer(1, 100),
}


def simulate(infection, recovery, first_cases):
    """How many are ill on each day (Kermack and McKendrick 1927)."""

    def change(state, _):
        susceptible, ill = state
        new_cases = infection * susceptible * ill / PEOPLE
        return -new_cases, new_cases - recovery * ill

    return odeint(change, [PEOPLE - first_cases, first_cases], DAYS, rtol=1e-6, atol=1e-6)[:, 1]


def misfit(params, counts):
    """The root mean square error of the logarithms, or None if the solver gave up."""
    try:
        ill = simulate(**params)
    except ODEintWarning:
        return None
    return np.sqrt(np.mean((np.log1p(np.maximum(ill, 0)) - np.log1p(counts)) ** 2))


def main():
    warnings.simplefilter("error", ODEintWarning)
    counts = np.rint(simulate(**TRUTH) * np.random.default_rng(0).lognormal(0, 0.03, len(DAYS)))

    optimizer = ea.Optimizer(SPACE, budget=2000, seed=1)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, [misfit(trial.params, counts) for trial in batch])
    result = optimizer.result()

    print(f"{'':12}{'fitted':>8}{'true':>8}")
    for name, value in result.params.items():
        print(f"{name:12}{value:8.3g}{TRUTH[name]:8.3g}")
    print(f"{'misfit':12}{result.fun:8.4f}{misfit(TRUTH, counts):8.4f}")
    print(f"{result.nfev} simulations, {result.failures} failed")


if __name__ == "__main__":
    main()
