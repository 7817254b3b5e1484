"""The option `control.evaluate`: the statistics of a policy over stochastic replicates."""

from dataclasses import dataclass

import numpy as np

from surto.arrays import Floats
from surto.control.problem import Problem
from surto.engines.options import StochasticOptions
from surto.language.text import located, tr

_BURDEN_STATISTICS = ("burden", "burden.sd", "burden.se", "burden.q95", "burden.worst")


@dataclass(frozen=True)
class Evaluation:
    """The stochastic runs on which policies are tested. Every policy gets the same random streams.

    `start` is the initial state in whole individuals.
    """

    engine: StochasticOptions
    start: Floats
    seed: int
    replicates: int


def statistic_names(problem: Problem) -> list[str]:
    """The name of each entry of `statistics`, as it follows "evaluated." in a result."""
    return [*_BURDEN_STATISTICS, *(f"over_limit.{name}" for name in problem.limits)]


def statistics(problem: Problem, outcomes: Floats) -> Floats:
    """Summarises replicates, each a row of its burden and the peaks of the limited quantities.

    The entries are the burden's mean, standard deviation, standard error and 95% quantile, the mean of its worst 5%,
    and then the probability of exceeding each limit.
    """
    burdens = np.sort(outcomes[:, 0])
    sd = outcomes[:, 0].std(ddof=1)
    standard_error = sd / np.sqrt(len(burdens))
    tail = max(1, round(0.05 * len(burdens)))
    over_limit = (outcomes[:, 1:] > problem.caps).mean(axis=0)
    return np.array(
        [burdens.mean(), sd, standard_error, np.quantile(burdens, 0.95), burdens[-tail:].mean(), *over_limit]
    )


def margin_warnings(problem: Problem, values: Floats) -> list[str]:
    """A warning for each limit that over 5% of the replicates exceed, given a policy's `statistics`."""
    warnings: list[str] = []
    for name, probability in zip(problem.limits, values[len(_BURDEN_STATISTICS) :], strict=True):
        if probability > 0.05:
            message = tr(
                "by chance, {name} passes its limit in {probability:.0%} of the replicates;"
                " plan for a lower one, to leave a margin",
                name=name,
                probability=probability,
            )
            warnings.append(located("control.limits", message))
    return warnings
