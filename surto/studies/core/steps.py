"""The steps that `surto run`, the services and the workers all take."""

import io
import logging
import platform
import secrets
from collections.abc import Iterable
from datetime import date
from functools import cache
from importlib.metadata import version

import numpy as np

import surto
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.monitor import Monitor
from surto.result_data import ResultData
from surto.result_words import store_words
from surto.scenario.encode import to_plain
from surto.scenario.integrity import check_integrity
from surto.scenario.schema import scenario_language
from surto.studies.core.engines import Mixing, engine_of
from surto.studies.core.findings import Findings
from surto.studies.core.registry import spec_of
from surto.studies.core.study import ShardOutput, Study
from surto.v1.scenario_pb2 import Scenario
from surto.v1.simulate_pb2 import Simulate

log = logging.getLogger(__name__)

# Each look-up takes milliseconds.
_version = cache(version)


def with_seed(scenario: Scenario) -> Scenario:
    """A copy of the scenario that has a seed: its own, or a random one."""
    seeded = Scenario()
    seeded.CopyFrom(scenario)
    if not seeded.HasField("seed"):
        seeded.seed = secrets.randbits(48)  # Small enough for any JSON reader to keep exactly.
    return seeded


def check_study(scenario: Scenario) -> Study:
    """Checks a scenario and plans its shards. Raises ScenarioError for any fault that shows without running it."""
    check_integrity(scenario)
    if scenario.HasField("from_fit"):
        from surto.studies.calibrate.from_fit import from_fit  # It imports this module, to check the study inside it.

        return from_fit(scenario)
    if scenario.HasField("network") and not _uses_network(scenario):
        raise ScenarioError(tr("this study does not use it; remove it, or use engine: network"), "network")
    spec = spec_of(scenario)
    if scenario.HasField("rule_base") and not (scenario.HasField("model") or spec.uses_rule_base):
        raise ScenarioError(tr("with no model, only infer and pfuzzy use it; remove it"), "rule_base")
    return spec.make(scenario)


def _uses_network(scenario: Scenario) -> bool:
    compared = [run.simulate for run in scenario.compare.runs]
    compared += [Simulate(engine=engine) for engine in scenario.compare.engines]
    engines = [engine_of(scenario.fit), *map(engine_of, [scenario.simulate, *compared])]
    return spec_of(scenario).uses_network or any(engine.mixing is Mixing.NETWORK for engine in engines)


def merge_study(
    study: Study, scenario: Scenario, parts: Iterable[ShardOutput], monitor: Monitor, seconds: float
) -> ResultData:
    """Merges the shards' outputs into the result, and adds the study's warnings, the provenance and the findings."""
    result = study.merge(parts, monitor)
    result.warnings = list(dict.fromkeys([*study.warnings, *result.warnings]))
    libraries = {"python": platform.python_version()}
    libraries |= {name: _version(name) for name in ("numpy", "numba", "scipy")}
    result.provenance |= {"version": surto.__version__, "libraries": libraries, "seconds": round(seconds, 3)}
    result.provenance["date"] = date.today().isoformat()
    add_scenario(result, scenario)
    result.tables |= _findings(scenario, result).tables()
    store_words(result, scenario_language(scenario))
    return result


def _findings(scenario: Scenario, result: ResultData) -> Findings:
    """A result's findings. A fault in wording them is logged, so that it cannot cost a long run its figures."""
    try:
        return spec_of(scenario).explain(result)
    except Exception:
        log.exception("the findings could not be written")
        answer = tr("Surto could not put this result into words, which is a fault of its own.")
        return Findings([answer], tr("The figures and tables are complete, so read them with the warnings."), [])


def add_scenario(result: ResultData, scenario: Scenario) -> None:
    """Records the scenario and its seed in the provenance, so that the result can be made again."""
    result.provenance |= {"seed": scenario.seed, "scenario": to_plain(scenario)}


def out_of_time(seconds: float) -> ScenarioError:
    """The error for a shard that has run for longer than it may."""
    return ScenarioError(
        tr(
            "a part of the run passed the time limit of {seconds:,g} seconds; make the scenario smaller",
            seconds=seconds,
        )
    )


def pack(part: ShardOutput) -> bytes:
    """A shard's output as bytes, for the database."""
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **part)
    return buffer.getvalue()


def unpack(content: bytes) -> ShardOutput:
    """A shard's output, from the bytes that `pack` made."""
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)
