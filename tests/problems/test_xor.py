import pickle

import numpy as np
import pytest

import evoactors as ea
import problems

ROWS, XOR = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]), [False, True, True, False]
# Published weights: the hidden ones, the output's, and how many of the 441 grid points they get right.
PUBLISHED = {
    "step": (
        [3.1809, -5.7916, -2.0998, 5.7639, -8.8388, 4.8468, -10.7771, 4.6131],
        [7.1296, -7.004, 7.7793, 1.6682],
        347,
    ),
    "logistic": (
        [-1.8861, 1.1426, -5.3073, -4.1488, -2.5822, 4.4775, -7.6232, -18.6276],
        [9.9899, -16.8894, -5.438, -9.7928],
        399,
    ),
}


@pytest.mark.parametrize("activation", PUBLISHED)
def test_the_published_weights(activation):
    hidden, output, right = PUBLISHED[activation]
    network, weights = problems.get("xor_network", activation=activation), hidden + output
    assert network.space == ea.Space([(-20, 20)] * 12)
    assert network(weights) == network.optimum == 0 and network.generalization(weights) == right
    assert network.predict(weights, ROWS).tolist() == XOR


@pytest.mark.parametrize(
    ("activation", "function"), [("step", lambda s: s > 0), ("logistic", lambda s: 1 / (1 + np.exp(-s)))]
)
def test_the_value_counts_the_wrong_rows(activation, function):
    network = pickle.loads(pickle.dumps(problems.get("xor_network", 12, activation=activation)))
    weights = np.random.default_rng(0).uniform(-20, 20, (300, 12))
    wrong = [((function(ROWS @ w[:8].reshape(4, 2).T) @ w[8:] > 0) != XOR).sum() for w in weights]
    assert network.evaluate(weights).value.tolist() == wrong and network(np.zeros(12)) == 2


@pytest.mark.parametrize("activation", PUBLISHED)
def test_whole_weights_reach_the_optimum_too(activation):
    network = problems.get("xor_network", activation=activation, integer=True)
    assert (
        ea.minimize(network, budget=20_000, algorithm="de", seed=1, stop=ea.Stop(target=0)).fun
        == network.optimum
    )
    assert problems.get("xor_network", bounds=(0, 1)).optimum is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: problems.get("xor_network", 30), "12 variables"),
        (lambda: problems.get("xor_network", activation="logistc"), "did you mean 'logistic'"),
        (lambda: problems.get("xor_network").predict(np.zeros(11), ROWS), r"\(12,\), got \(11,\)"),
        (lambda: problems.get("xor_network").predict(np.zeros(12), [0, 1]), r"\(n, 2\), got \(2,\)"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_example_learns_xor_and_draws_it(run_example, tmp_path):
    printed = run_example("xor_network.py")
    assert "step: 0 rows wrong" in printed and "logistic: 0 rows wrong" in printed
    assert (tmp_path / "xor_network.png").read_bytes().startswith(b"\x89PNG")
