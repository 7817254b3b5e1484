"""Exact SIR against rebop. Surto's time is all of `surto.run`: checking, simulating, and the quantiles."""

import harness  # isort: skip
import numpy as np
import rebop

import surto

PEOPLE, FIRST, BETA, GAMMA, DAYS, REPLICATES = 100_000, 100, 0.3, 0.1, 200, 500


def ours():
    model = {
        "compartments": {"S": PEOPLE - FIRST, "I": FIRST, "R": 0},
        "flows": [{"from": "S", "to": "I", "rate": BETA, "by": "I"}, {"from": "I", "to": "R", "rate": GAMMA}],
    }
    simulate = {"engine": "gillespie", "replicates": REPLICATES}
    return surto.run({"model": model, "time": {"end": DAYS}, "seed": 1, "simulate": simulate}, workers=1).summary


def theirs():
    system = rebop.Gillespie()
    system.add_reaction(BETA / PEOPLE, ["S", "I"], ["I", "I"])
    system.add_reaction(GAMMA, ["I"], ["R"])
    runs = (system.run({"S": PEOPLE - FIRST, "I": FIRST}, DAYS, DAYS, rng=seed) for seed in range(REPLICATES))
    return np.array([(run["R"].values[-1], run["I"].values.max()) for run in runs])


our_time, their_time, summary, runs = harness.race(ours, theirs)
for name, values in zip(("final.R", "peak.I"), runs.T, strict=True):
    error = np.hypot(summary[f"{name}.sd"], values.std()) / np.sqrt(REPLICATES)
    assert abs(summary[name] - values.mean()) < 4 * error, f"the two disagree on {name}"
events = REPLICATES * (2 * summary["final.R"] - FIRST)
print(f"{1e9 * our_time / events:.1f} ns an event against {1e9 * their_time / events:.1f}")
harness.verdict(f"{REPLICATES} exact SIR runs among {PEOPLE:,} people", "rebop", our_time, their_time, 3)
