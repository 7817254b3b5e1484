"""What the benchmarks share: one core, warm caches, and the best of several runs, taken in turn."""

import os
import platform
import sys
import time
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS", "NUMBA_NUM_THREADS", "TQDM_DISABLE"):
    os.environ[variable] = "1"
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def race(ours, theirs, rounds=5):
    """Each side's least time, and its answer. A first round, not counted, warms the caches."""
    answers, times = [ours(), theirs()], [[], []]
    for _ in range(rounds):
        for side, function in enumerate((ours, theirs)):
            began = time.perf_counter()
            function()
            times[side].append(time.perf_counter() - began)
    return min(times[0]), min(times[1]), *answers


def processor():
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return names[0].partition(": ")[2] if names else platform.processor()


def verdict(work, peer, ours, theirs, target):
    print(f"{work}, on one core of {processor()}")
    print(f"  Surto {ours:.4f} s, {peer} {theirs:.4f} s: {theirs / ours:.1f} times as fast (target {target})")
    if theirs / ours < target:
        sys.exit("The target was missed.")
