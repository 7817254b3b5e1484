"""How often right and wrong models get each verdict, on outbreaks simulated apart from Surto.

The arguments are the number of trials, and then any words that a case's name must have.
"""

import sys
from collections import Counter

import numpy as np
from bench_coverage import BOUNDS, MODEL, gillespie_cases
from scipy.integrate import solve_ivp

import surto

PEOPLE = 20_000
DAYS = 140
# Each case's true transmission, true noise, days in a row of data, and options of the fit.
CASES = {
    "right, Poisson, daily": ("constant", "poisson", 1, {"loss": "poisson"}),
    "right, negative binomial, daily": ("constant", "overdispersed", 1, {"loss": "negative_binomial"}),
    "right, negative binomial, weekly": ("constant", "overdispersed", 7, {"loss": "negative_binomial"}),
    "right, least squares on counts, daily": ("constant", "poisson", 1, {}),
    "right, lockdown with changes, weekly": ("known lockdown", "overdispersed", 7, {"loss": "negative_binomial"}),
    "wrong, two waves, negative binomial, daily": ("two waves", "overdispersed", 1, {"loss": "negative_binomial"}),
    "wrong, two waves, negative binomial, weekly": ("two waves", "overdispersed", 7, {"loss": "negative_binomial"}),
    "wrong, two waves, least squares, weekly": ("two waves", "poisson", 7, {}),
    "wrong, Poisson on overdispersed, weekly": ("constant", "overdispersed", 7, {"loss": "poisson"}),
    "wrong, lockdown, negative binomial, daily": ("lockdown", "overdispersed", 1, {"loss": "negative_binomial"}),
    "wrong, lockdown, negative binomial, weekly": ("lockdown", "overdispersed", 7, {"loss": "negative_binomial"}),
    "wrong, lockdown, least squares, weekly": ("lockdown", "poisson", 7, {}),
    "right, by simulation": ("constant", "stochastic", 4, {"engine": "gillespie", "simulations": 8000}),
    "wrong, two waves, by simulation": ("two waves", "small", 4, {"engine": "gillespie", "simulations": 8000}),
    "wrong, overdispersed, by simulation": ("constant", "rough", 4, {"engine": "gillespie", "simulations": 8000}),
}


def expected_cases(transmission, beta, gamma, change, step, people):
    """The new cases in each step. A lockdown cuts transmission by 60%, and with two waves it ends after 40 days."""
    reopening = change + 40 if transmission == "two waves" else np.inf

    def slopes(t, y):
        is_locked = transmission != "constant" and change <= t < reopening
        infections = beta * (0.4 if is_locked else 1) * y[0] * y[1] / people
        return [-infections, infections - gamma * y[1]]

    times = np.arange(0, DAYS + 1, step)
    return -np.diff(solve_ivp(slopes, (0, DAYS), [people - 10, 10], t_eval=times, rtol=1e-8, max_step=1).y[0])


def trial(case, seed):
    """Simulates and fits one outbreak. Gives the verdict, and whether R0's interval holds the truth."""
    transmission, noise, step, options = CASES[case]
    rng = np.random.default_rng(seed)
    gamma = rng.uniform(0.15, 0.25)
    beta = gamma * rng.uniform(1.7, 2.2)
    people = 1000 if "engine" in options else PEOPLE
    # By then about 2% of the people are infectious.
    change = round(max(np.log(people / 500), 1.5) / (beta - gamma))
    mean = np.maximum(expected_cases(transmission, beta, gamma, change, step, people), 0)
    if noise == "stochastic":
        counts = gillespie_cases(beta, gamma, DAYS, step, people, rng)
    else:
        size = {"overdispersed": 10, "rough": 3}.get(noise)
        counts = rng.poisson(mean * rng.gamma(size, 1 / size, len(mean)) if size else mean)

    estimate = {name: BOUNDS[name] for name in ("beta", "gamma")}
    if transmission == "known lockdown":
        estimate["beta"] = estimate["beta"] | {"changes": [change]}
    data = {"time": "t", "columns": {"t": list(range(step, DAYS + 1, step)), "y": counts}}
    fit = {"data": data, "observe": {"infection": "y"}, "estimate": estimate} | options
    scenario = {"model": MODEL, "time": {"end": DAYS}, "seed": seed, "fit": fit}
    try:
        summary = surto.run(scenario, overrides={"model.parameters.people": people}, workers=1).summary
    except surto.ScenarioError:
        return "refused", False
    is_held = "R0.q025" in summary and summary["R0.q025"] <= beta / gamma <= summary["R0.q975"]
    return summary["verdict"], is_held


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 100
    for case in CASES:
        if all(word in case for word in sys.argv[2:]):
            verdicts, held = zip(*(trial(case, seed) for seed in range(trials)), strict=True)
            good_and_held = sum(is_held for verdict, is_held in zip(verdicts, held, strict=True) if verdict == "good")
            counted = ", ".join(f"{verdict} {count}" for verdict, count in sorted(Counter(verdicts).items()))
            print(f"{case:45} {counted}; R0 held in {sum(held)}, and in {good_and_held} of the good", flush=True)
