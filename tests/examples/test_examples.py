"""Every example runs over gRPC, keeps its released keys, and has a report."""

import json
import re

import pytest
import yaml

import surto
from release_guard.records import assert_keeps_released_keys
from support.findings import assert_sound_findings
from support.scenarios import EXAMPLES, assert_same
from surto.studies.core.registry import STUDIES

pytestmark = pytest.mark.slow

ONE_OF_EACH_STUDY = {spec.example for spec in STUDIES.values()}
EXPECTED_WARNINGS = re.compile(r"even triangles|not reliable|runs...\.simulate.dt")
# These fit simple models to a few real counts, and each has one warning that says how well.
IMPERFECT_FITS = {"boarding-school-abc", "boarding-school-fit", "boarding-school-from-fit", "h1n1-growth"}


@pytest.fixture
def stack(stack_on):
    return stack_on("embedded")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_an_example_runs_over_grpc_and_its_provenance_gives_the_same_locally(client, path, tmp_path):
    result = client.result(client.submit(path))
    assert_keeps_released_keys(path.stem, result)
    assert_sound_findings(result)
    unexpected = [warning for warning in result.warnings if not EXPECTED_WARNINGS.search(warning)]
    assert [warning.partition(":")[0] for warning in unexpected] == (["fit"] if path.stem in IMPERFECT_FITS else [])

    again = tmp_path / "again.yaml"
    again.write_text(yaml.safe_dump(result.provenance["scenario"], sort_keys=False))
    assert set(surto.check(again)) <= set(result.warnings)
    if path.stem in ONE_OF_EACH_STUDY:
        assert_same(result, surto.run(again))

    figures = re.findall(r'application/json">(.*?)</script>', result.save(tmp_path).read_text())
    assert figures
    assert all(json.loads(figure, parse_constant=pytest.fail)["data"] for figure in figures)
