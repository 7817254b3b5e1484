"""SIR on a scale-free network, against EoN. Both sides are given the network ready made."""

import harness  # isort: skip
import resource
import subprocess
import sys
import time

import EoN
import networkx as nx
import numpy as np

import surto
from surto.monitor import Monitor
from surto.studies.steps import check_study

RATE, RECOVERY, FIRST, END, RUNS = 0.05, 0.2, 100, 200, 20


def scenario(nodes):
    return {
        "model": {
            "compartments": {"S": nodes - FIRST, "I": FIRST, "R": 0},
            "flows": [{"from": "S", "to": "I", "rate": RATE, "by": "I"}, {"from": "I", "to": "R", "rate": RECOVERY}],
        },
        "network": {"barabasi_albert": {"nodes": nodes, "attach": 5}},
        "time": {"end": END},
        "seed": 1,
        "simulate": {"engine": "network", "per_contact": True},
    }


began = time.perf_counter()
subprocess.run([sys.executable, "-c", f"import surto; surto.run({scenario(10**6)}, workers=1)"], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(f"A million nodes: {time.perf_counter() - began:.1f} s from a cold start, {peak:,.0f} MB (target 2,000)")
assert peak < 2000, "the target was missed"

loaded = surto.load(scenario(100_000))
engine = check_study(loaded).engine(Monitor())[0]
graph = nx.Graph(engine.graph.edges.tolist())
our_time, their_time, _, their_size = harness.race(
    lambda: engine.replicates(1, 0, 1),
    lambda: EoN.fast_SIR(graph, RATE, RECOVERY, rho=FIRST / 100_000, tmax=END, rng=np.random.default_rng(1))[3][-1],
)
paths = engine.replicates(1, 0, RUNS)
sizes = paths.states[:, -1, paths.names.index("R")]
assert abs(their_size - sizes.mean()) < 4 * sizes.std(ddof=1), "the two disagree"
whole = harness.race(lambda: surto.run(loaded, workers=1), lambda: None)[0]
print(f"Final sizes {sizes.mean():,.0f} and {their_size:,}. With making the network, surto.run takes {whole:.3f} s")
harness.verdict("SIR on 100,000 nodes", "EoN", our_time, their_time, 30)
