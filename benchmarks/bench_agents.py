"""A million agents for 200 steps, against laser-generic; and the memory that ten million take.

Both give each case a timer: an infection lasts ten steps. Each side's time includes making its agents.
"""

import harness  # isort: skip
import resource
import subprocess
import sys

import surto

FIRST, BETA, DAYS, STEPS = 1000, 0.3, 10, 200


def ours(people=1_000_000):
    model = {
        "compartments": {"S": people - FIRST, "I": FIRST, "R": 0},
        "flows": [{"from": "S", "to": "I", "rate": BETA, "by": "I"}, {"from": "I", "to": "R", "dwell": DAYS}],
    }
    scenario = {"model": model, "time": {"end": STEPS}, "seed": 1, "simulate": {"engine": "individual", "dt": 1}}
    return surto.run(scenario, workers=1).summary["final.R"]


def theirs(people=1_000_000):
    from laser.core import PropertySet, distributions
    from laser.core.utils import grid
    from laser.generic import SIR, Model

    nodes = grid(M=1, N=1, population_fn=lambda row, column: people)
    nodes["S"], nodes["I"], nodes["R"] = people - FIRST, FIRST, 0
    model = Model(nodes, PropertySet({"nticks": STEPS, "beta": BETA}))
    stay = theirs.stay = getattr(theirs, "stay", None) or distributions.constant_int(DAYS)
    model.components = [
        SIR.Susceptible(model),
        SIR.Recovered(model),
        SIR.Infectious(model, stay),
        SIR.Transmission(model, stay),
    ]
    model.run()
    return float(model.nodes.R[-1, 0])


if sys.argv[1:] == ["memory"]:
    ours(10_000_000)
    sys.exit()
ours()  # So that the measured process compiles nothing.
subprocess.run([sys.executable, __file__, "memory"], check=True)
megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(f"Ten million agents: {megabytes:.0f} MB at the most, for the whole process")
assert megabytes < 1024
our_time, their_time, our_size, their_size = harness.race(ours, theirs)
print(f"final sizes {our_size:,.0f} and {their_size:,.0f}")
print(f"{STEPS / our_time:,.0f} million agent-steps a second against {STEPS / their_time:,.0f}")
assert abs(our_size - their_size) < 2000, "the two disagree"
harness.verdict(f"A million agents for {STEPS} steps", "laser-generic", our_time, their_time, 3)
