"""Section 2's process, simulated: a witness of the clock that knows no ODE, no p, b0, b1, A or B.

Between maturities the diffusion dD = μ D dν + σ(D) D dW runs for an exponential time. The rates
are large, so that a wrong clock is many standard errors off.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from glvg_ref import Model, Slice, solve
from glvg_ref.model.clock import Period

PATHS, EULER_STEPS = 100_000, 40  # Euler's bias is then under the standard error
STRIKES = [90, 120, 160]
SLICES = [
    Slice(T, [70, 110, 180], variances, "variance-log-strike", "-0.05", "0.02")
    for T, variances in (
        ("0.5", ["0.2", "0.12", "0.1"]),
        ("1.5", ["0.12", "0.16", "0.2"]),
        (2, ["0.3", "0.2", "0.2"]),
    )
]
MODELS = {
    "market": Model(100, SLICES, "0.25", "0.05"),
    "paper": Model(100, SLICES, "0.25", "0.05", "paper"),
    "own forwards": Model(
        100, [replace(s, forward=F) for s, F in zip(SLICES, (95, 130, 110), strict=True)], "0.1"
    ),
}


def variance(item, log_strike):
    knots = np.log([float(K) for K in item.strikes])
    return (
        np.interp(log_strike, knots, [float(value) for value in item.variances])
        + float(item.left_slope) * np.minimum(log_strike - knots[0], 0)
        + float(item.right_slope) * np.maximum(log_strike - knots[-1], 0)
    )


def mean_clock(mu, growth):
    """The mean of the exponential time ν at which E exp(μ ν) = 1 / (1 - μ mean) is `growth`."""
    return brentq(lambda mean: (1 - mu * mean) * growth - 1, 0, 10)


def simulate(model):
    """The puts at the last maturity, and their standard errors."""
    random, r, spot = np.random.default_rng(2018), float(model.rate), float(model.spot)
    log_stock, discount = np.full(PATHS, np.log(spot)), np.ones(PATHS)
    start, earlier = 0.0, spot
    for item in model.slices:
        T = float(item.maturity)
        forward = float(item.forward or spot * np.exp(float(model.rate - model.dividend) * T))
        mu = np.log(forward / earlier) / (T - start)
        if model.discounting == "market":  # each step is a martingale
            time = random.exponential(mean_clock(mu, forward / earlier), PATHS)
            discount *= np.exp(-r * (T - start))
        else:  # the clock's mean is that of one step from today, and interest accrues on it
            mean = mean_clock(mu, forward / spot) - mean_clock(mu, earlier / spot)
            time = random.exponential(mean, PATHS)
            discount *= np.exp(-r * time)
        for _ in range(EULER_STEPS):
            spread = variance(item, log_stock) * time / EULER_STEPS
            log_stock += mu * time / EULER_STEPS - spread / 2
            log_stock += np.sqrt(spread) * random.standard_normal(PATHS)
        start, earlier = T, forward
    payoffs = discount * np.maximum(np.array(STRIKES)[:, None] - np.exp(log_stock), 0)
    return payoffs.mean(axis=1), payoffs.std(axis=1) / np.sqrt(PATHS)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_simulated_process_has_our_prices_and_not_those_of_a_slow_clock(model, monkeypatch):
    means, errors = simulate(model)

    def largest_z_score():
        puts = [float(price.put) for price in solve(model, 6).prices(2, STRIKES)]
        return np.abs((puts - means) / errors).max()

    assert largest_z_score() < 3.5
    true = Period.balls
    monkeypatch.setattr(Period, "balls", lambda step: true(step)._replace(p=true(step).p * 0.9))
    assert largest_z_score() > 7
