"""SIR on a 1000×1000 lattice, against NumPy drawing only for active cells. Surto's time is all of `surto.run`."""

import harness  # isort: skip
import numpy as np

import surto

SIDE, FIRST, BETA, GAMMA, STEPS = 1000, 1000, 0.8, 0.1, 200


def ours():
    model = {
        "compartments": {"S": SIDE**2 - FIRST, "I": FIRST, "R": 0},
        "flows": [{"from": "S", "to": "I", "rate": BETA, "by": "I"}, {"from": "I", "to": "R", "rate": GAMMA}],
    }
    scenario = {
        "model": model,
        "time": {"end": STEPS, "step": 20},
        "seed": 1,
        "simulate": {"engine": "lattice", "dt": 1, "frames": 0},
    }
    table = surto.run(scenario, workers=1).tables["series"]
    return table["value"][table["variable"] == "R"]


def theirs():
    random, state = np.random.default_rng(1), np.zeros(SIDE**2, np.uint8)
    state[random.choice(SIDE**2, FIRST, replace=False)] = 1
    chances, recovered = -np.expm1(-BETA * np.arange(9) / 8), [0]
    for step in range(1, STEPS + 1):
        infected = state == 1
        padded = np.pad(infected.view(np.uint8).reshape(SIDE, SIDE), 1, "wrap")
        rows = padded[:-2] + padded[1:-1] + padded[2:]
        around = (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]).ravel()
        exposed, cases = np.flatnonzero((state == 0) & (around > 0)), np.flatnonzero(infected)
        state[exposed[random.random(len(exposed)) < chances[around[exposed]]]] = 1
        state[cases[random.random(len(cases)) < -np.expm1(-GAMMA)]] = 2
        if step % 20 == 0:
            recovered.append(np.count_nonzero(state == 2))
    return np.array(recovered)


our_time, their_time, our_curve, their_curve = harness.race(ours, theirs)
# A thousand first cases make the curve vary by about one part in the root of that.
assert np.abs(our_curve - their_curve).max() < SIDE**2 / np.sqrt(FIRST), "the two disagree"
print(
    f"{SIDE**2 * STEPS / our_time / 1e6:,.0f} million cells a second against {SIDE**2 * STEPS / their_time / 1e6:,.0f}"
)
harness.verdict(f"SIR on a {SIDE}×{SIDE} lattice for {STEPS} steps", "NumPy", our_time, their_time, 3)
