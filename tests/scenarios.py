"""Small scenarios, and ways to look into results."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import surto

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
SHARED_DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not SHARED_DATA.exists(), reason="the public data sets are not here")


def model(text):
    return yaml.load(text, yaml.BaseLoader)


def sir(s=990, i=10, beta=0.3, gamma=0.1):
    return {
        "compartments": {"S": s, "I": i, "R": 0},
        "parameters": {"beta": beta, "gamma": gamma},
        "flows": [
            {"name": "infection", "from": "S", "to": "I", "rate": "beta", "by": "I"},
            {"from": "I", "to": "R", "rate": "gamma"},
        ],
    }


def scenario(described, end, step=1, seed=1, **options):
    described = model(described) if isinstance(described, str) else described
    return {"model": described, "time": {"end": end, "step": step}, "seed": seed, "simulate": options}


def solve(described, end, step=1, **options):
    return surto.run(scenario(described, end, step, **options))


def sample(described, end, step=1, replicates=10_000, **options):
    return solve(described, end, step, engine="gillespie", replicates=replicates, **options)


def curve(result, variable, column="value", table="series"):
    rows = result.tables[table]
    return rows[column][rows["variable"] == variable]


def assert_mean(result, variable, expected, row=-1):
    """Within four standard errors, which a correct engine misses once in 16,000 times."""
    mean, sd = curve(result, variable)[row], curve(result, variable, "sd")[row]
    assert abs(mean - expected) <= 4 * sd / np.sqrt(result.summary["replicates"])


def assert_same(first, second):
    assert list(first.summary.items()) == list(second.summary.items())
    assert first.to_dict()["tables"] == second.to_dict()["tables"]
    assert [list(table) for table in first.tables.values()] == [list(table) for table in second.tables.values()]
    assert first.warnings == second.warnings


def refusal(given, run=surto.check):
    with pytest.raises(surto.ScenarioError) as caught:
        run(given)
    return str(caught.value)


def assert_says(message, *words):
    assert [word for word in words if word not in message] == [], message
