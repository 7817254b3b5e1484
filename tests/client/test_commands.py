"""The commands that need no server, and the files that they write."""

import csv
import json
import re
import signal
import subprocess
import sys
from html.parser import HTMLParser

import pytest

import surto
from support.processes import SURTO
from support.processes import surto as command
from support.scenarios import EXAMPLES, assert_says, scenario, sir

FIT = EXAMPLES / "boarding-school-fit.yaml"


def test_help_imports_nothing_heavy():
    heavy = {"babel", "numba", "numpy", "google.protobuf", "grpc", "sqlalchemy"}
    code = f"import sys, surto_client.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_json_and_csv_hold_the_same_numbers(tmp_path):
    done = command(
        "run", FIT, "--json", "--out", tmp_path / "new", "--set", "model.outputs.ratio=I/R", "--set", "time.step=1"
    )
    result = json.loads(done.stdout)
    assert list(result) == ["summary", "tables", "warnings", "provenance"]
    with (tmp_path / "new/series.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["value"]) if row["value"] else None for row in rows] == result["tables"]["series"]["value"]
    assert rows[3] == {"t": "0", "date": "1978-01-21", "variable": "ratio", "value": ""}
    assert_says(done.stderr, "warning: time.step", "report.html")
    assert surto.run(tmp_path / "new").to_dict()["tables"] == result["tables"]
    done = command("run", EXAMPLES / "ward-trigger.yaml", "--out", tmp_path / "new")
    assert_says(done.stderr, "not from this result: ", "draws.csv, estimates.csv, observations.csv\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["run", "missing.yaml"], 2, "no file"),
        (["run", EXAMPLES], 2, "cannot read"),
        (["run", FIT, "--set", "time.end"], 2, "PATH=VALUE"),
        (["run", FIT, "--set", "time.ned=3"], 2, 'did you mean "end"?'),
        (["run", FIT, "--set", "gamma=3"], 2, "model.parameters.gamma"),
        (["run", FIT, "--workers", "0"], 2, "--workers"),
        (["run", FIT, "--out", FIT / "inside"], 2, "--out"),
        (["check", FIT, "--set", "model.flows[1].rate=gama"], 2, "model.flows[1].rate"),
        (["submit", FIT], 1, "surto up"),
        (["submit", FIT, "--out", "x"], 2, "--wait"),
        (["serve", "odd"], 2, '"ode"?'),
        (["serve", "ode"], 2, "SURTO_BROKER_URL"),
        (["worker", "--queue", "jobs"], 2, "unknown queue"),
        (["init", "../up"], 2, "file name"),
    ],
)
def test_mistakes_get_a_status_and_a_message(tmp_path, arguments, status, words):
    done = command(*arguments, cwd=tmp_path, env={"SURTO_HOME": str(tmp_path)})
    assert (done.returncode, done.stdout) == (status, "")
    assert_says(done.stderr, words)
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("name", ["boarding-school-fit", "staged", "my ward"])
def test_init_gives_a_sound_scenario_and_overwrites_nothing(tmp_path, name):
    assert command("init", name, cwd=tmp_path).returncode == 0
    assert surto.check(tmp_path / f"{name}.yaml") == []
    (tmp_path / f"{name}.yaml").write_text("mine")
    assert command("init", name, cwd=tmp_path).returncode == 2
    assert (tmp_path / f"{name}.yaml").read_text() == "mine"


@pytest.mark.slow
def test_examples_and_doctor(tmp_path):
    assert_says(command("examples").stdout, "ward-trigger", "seir_hospital")
    assert command("doctor", env={"SURTO_HOME": str(tmp_path)}).returncode == 0
    broken = command("doctor", env={"SURTO_DATABASE_URL": f"sqlite:///{tmp_path}/empty.db"})
    assert broken.returncode == 1
    assert_says(broken.stdout, "surto migrate")


def test_ctrl_c_stops_a_running_kernel(tmp_path):
    (tmp_path / "long.json").write_text(
        json.dumps(scenario(sir(9_999_000, 1000), 200, engine="gillespie", replicates=100_000))
    )
    process = subprocess.Popen(
        [*SURTO, "run", tmp_path / "long.json"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert "Running" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    _, stderr = process.communicate(timeout=60)
    assert "Traceback" not in stderr
    assert process.returncode != 0


class Tags(HTMLParser):
    """The start tags of a page, each with its attributes."""

    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def test_users_text_stays_text_and_the_report_needs_no_network(tmp_path):
    hostile = "</script></title><img src=x onerror=alert(1)>{{ 7*7 }}"
    result = surto.run(scenario(sir(), 10) | {"name": hostile, "description": hostile})
    result.warnings.append(hostile)
    result.tables["notes"] = {"=cmd": result.tables["series"]["variable"][:1].copy()}
    result.tables["notes"]["=cmd"][0] = "=1+1"
    result.tables["series"]["variable"][0] = hostile
    page = result.save(tmp_path).read_text()
    assert not [tag for tag, attributes in Tags(page).found if tag == "img" or "src" in attributes]
    assert "{{ 7*7 }}" in page
    names = []
    for figure in re.findall(r'application/json">(.*?)</script>', page):
        names.extend(trace["name"] for trace in json.loads(figure)["data"])
    assert "I" in names
    assert not any("<" in name for name in names)
    assert (tmp_path / "notes.csv").read_text().split() == ["'=cmd", "'=1+1"]
