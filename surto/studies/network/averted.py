"""The cases that each strategy of `immunise` averts, and those that as many doses given at random would."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from surto.arrays import Floats, Ints, Table
from surto.model.graph import Graph
from surto.result_data import Figure

if TYPE_CHECKING:
    from surto.networks.outbreaks import OutbreakProcess

# The 97.5% quantiles of the normal distribution, and of Student's t for a sample of 20.
NORMAL_QUANTILE = 1.96
STUDENT_QUANTILE = 2.093

# The number of random plans over all settings. Each needs its own copy of the network, so a large one gets fewer.
_RANDOM_PLANS = 200
_FEWEST_PLANS = 20
_MOST_COPIED_EDGES = 20_000_000
_FEWEST_IN_A_SETTING = 4


def mean_and_error(averted: Floats) -> Floats:
    """Each row's mean, and that mean's standard error, as two columns."""
    error = averted.std(axis=1, ddof=1) / np.sqrt(averted.shape[1])
    return np.column_stack([averted.mean(axis=1), error])


def plan_count(graph: Graph, settings: int) -> int:
    """The number of random plans in one setting."""
    affordable = _MOST_COPIED_EDGES // max(1, len(graph.edges))
    in_all = min(_RANDOM_PLANS, max(_FEWEST_PLANS, affordable))
    return max(_FEWEST_IN_A_SETTING, in_all // settings)


def random_plans(
    candidates: Ints, gains: Floats, doses: int, count: int, random: np.random.Generator
) -> tuple[Ints, Floats]:
    """Random plans, a row for each, and the weights that make a mean over them that of a uniform choice.

    In a large network few candidates matter, and uniform plans would mostly miss them. So each plan's first dose
    leans to the candidates with high `gains`, which is importance sampling.
    """
    size = len(candidates)
    leaning = gains + (gains.mean() or 1)
    chances = leaning / leaning.sum()
    evenly_spaced = (np.arange(count) + random.random()) / count
    firsts = np.searchsorted(np.cumsum(chances)[:-1], evenly_spaced)
    others = np.array([random.choice(size - 1, doses - 1, replace=False) for _ in firsts])
    plans = np.column_stack([firsts, others + (others >= firsts[:, None])])
    return candidates[plans], 1 / (size * chances[plans].mean(axis=1))


def averted_by_plans(
    graph: Graph, process: "OutbreakProcess", plans: Ints, risks: dict[int, float], runs: int, entropy: Sequence[int]
) -> Floats:
    """The mean cases that each plan averts, on its own share of `runs` fresh outbreaks."""
    from surto.networks.outbreaks import OutbreakSample  # This needs numba, which checking must not import.

    averted = []
    for number, plan in enumerate(plans.tolist()):
        sample = OutbreakSample.draw(risks, max(1, runs // len(plans)), [*entropy, number])
        averted.append(np.mean(process.cases(graph, [], sample) - process.cases(graph, plan, sample)))
    return np.array(averted)


def averted_results(strategies: list[str], by_setting: Floats) -> tuple[dict[str, Figure], Table]:
    """The figures `averted_at_random`, and the table `averted`, with 95% confidence intervals.

    `by_setting` has a row of `mean_and_error` for each strategy, and a last one for the random plans.
    """
    means = by_setting[..., 0].mean(axis=0)
    errors = np.sqrt((by_setting[..., 1] ** 2).sum(axis=0)) / len(by_setting)
    averted = means[:-1]
    margin = NORMAL_QUANTILE * errors[:-1]
    at_random = means[-1]
    random_margin = STUDENT_QUANTILE * errors[-1]
    # The random plans have outbreaks of their own, so the two errors are independent.
    gain_margin = np.hypot(margin, random_margin)
    summary: dict[str, Figure] = {
        "averted_at_random": at_random,
        "averted_at_random.q025": at_random - random_margin,
        "averted_at_random.q975": at_random + random_margin,
    }
    table: Table = {
        "strategy": np.array(strategies, object),
        "averted": averted,
        "averted.q025": averted - margin,
        "averted.q975": averted + margin,
        "over_random": averted - at_random,
        "over_random.q025": averted - at_random - gain_margin,
        "over_random.q975": averted - at_random + gain_margin,
    }
    return summary, table
