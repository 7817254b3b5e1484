"""Mamdani inference with two inputs and 16 rules, against ferrifuzz. Both take a batch of points."""

import harness  # isort: skip
import ferrifuzz
import numpy as np

from surto.fuzzy.mamdani import Mamdani
from surto.fuzzy.rules import RuleBase, parse_rule
from surto.fuzzy.sets import even_triangles

WORDS, POINTS = ("none", "low", "high", "all"), 200_000
terms = even_triangles(WORDS, 0, 10)
inputs, outputs = {"a": terms, "b": terms}, {"z": terms}
sentences = [f"if a is {WORDS[i]} and b is {WORDS[j]} then z is {WORDS[(i + j + 1) // 2]}" for i, j in np.ndindex(4, 4)]
ours = Mamdani(RuleBase(inputs, outputs, [parse_rule(text, inputs, outputs, "") for text in sentences], {}), "z")

theirs = ferrifuzz.FuzzySystem()
for name in "abz":
    variable = ferrifuzz.Variable(name, 0, 10)
    for word, shape in terms.items():
        variable[word] = ferrifuzz.mf.trapezoid(*shape.numbers)
    (theirs.add_output if name == "z" else theirs.add_input)(variable)
theirs.add_rules(sentences)

points = np.random.default_rng(1).uniform(0, 10, (POINTS, 2))
columns = {"a": points[:, 0].copy(), "b": points[:, 1].copy()}
our_time, their_time, found, expected = harness.race(lambda: ours(points), lambda: theirs.compute_batch(columns)["z"])
# The peer sums over a grid, and is off by up to one of its cells.
gap = np.abs(found - expected).max()
assert gap < 10 / (theirs.resolution - 1), "the two disagree"
print(f"{POINTS / our_time:,.0f} evaluations a second against {POINTS / their_time:,.0f}; they differ by {gap:.1g}")
harness.verdict("Mamdani inference", "ferrifuzz", our_time, their_time, 10)
