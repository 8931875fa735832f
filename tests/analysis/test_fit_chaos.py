"""No one run can follow a long chaotic series, whose truth is known here by plain iteration."""

import numpy as np
import pytest

import ecolib as eco

RICKER = eco.Map({"N": "N*exp(r*(1 - N))"}, {"r": 2.2})
LOGISTIC = eco.Map({"N": "r*N*(1 - N)"}, {"r": 2.5})
RULES = {RICKER: lambda N, r: N * np.exp(r * (1 - N)), LOGISTIC: lambda N, r: r * N * (1 - N)}


def census(model, r, length):
    N = [0.3]
    while len(N) < length:
        N.append(RULES[model](N[-1], r))
    return {"t": np.arange(length), "N": N * np.random.default_rng(0).lognormal(0, 0.02, length)}


@pytest.mark.parametrize(("model", "r"), [(RICKER, 3), (LOGISTIC, 3.9)], ids=["Ricker", "logistic"])
def test_a_long_chaotic_series_is_refused_and_its_pieces_give_the_truth(model, r):
    data = census(model, r, 56)
    with pytest.raises(eco.SolverError, match=r"chaotic .* pass a list"):
        eco.fit(model, data, ["r"])
    pieces = [{name: x[k : k + 8] for name, x in data.items()} for k in range(0, 56, 8)]
    assert eco.fit(model, pieces, ["r"])["r"] == pytest.approx(r, abs=0.02)


def test_chaos_is_found_behind_a_state_that_was_not_counted():
    x, y = [0.3], 0.1
    for _ in range(99):
        x, y = [*x, 1 - 1.4 * x[-1] ** 2 + y], 0.3 * x[-1]
    henon = eco.Map({"x": "1 - a*x^2 + y", "y": "0.3*x"}, {"a": 1}, nonnegative=False)
    seen = x + np.random.default_rng(0).normal(0, 0.01, 100)
    with pytest.raises(eco.SolverError, match="chaotic"):
        eco.fit(henon, {"t": np.arange(100), "x": seen}, ["a"])


@pytest.mark.parametrize(("r", "length"), [(3, 20), (2.6, 100)], ids=["short chaos", "long cycle"])
def test_a_series_that_one_run_can_follow_is_fitted(r, length):
    assert eco.fit(RICKER, census(RICKER, r, length), ["r"])["r"] == pytest.approx(r, abs=0.02)
