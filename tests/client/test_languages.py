"""The language of the command and of the Python client, and what the terminal shows of a result."""

import csv
import errno
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import surto
from support.scenarios import assert_says, scenario, sir
from surto.language.text import tr
from surto_client import Datasets, cli
from surto_client.commands import tour
from surto_client.commands.language import choice
from surto_client.datasets import with_file_names
from surto_client.situation import situation_scenario


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `surto` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SURTO_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(cli.gc, "set_threshold", lambda threshold: None)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["surto", *line.split()])
        with pytest.raises(SystemExit) as exited:
            cli.main()
        out, err = capsys.readouterr()
        assert exited.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    return run


def write_scenario(**keys):
    Path("a.json").write_text(json.dumps(scenario(sir(99_000, 1000), 160) | keys))


@pytest.mark.parametrize(
    ("line", "keys", "variable", "language"),
    [
        ("check a.json", {}, "", "en"),
        ("check a.json", {}, "pt", "pt"),
        ("check a.json", {"language": "pt"}, "", "pt"),
        ("check a.json", {"language": "en"}, "pt", "en"),
        ("check a.json --set language=en", {"language": "pt"}, "pt", "en"),
        ("check a.json --language en", {"language": "pt"}, "pt", "en"),
        ("--language pt check a.json", {"language": "en"}, "en", "pt"),
        ("--language pt check a.json --language en", {}, "", "en"),
    ],
)
def test_the_flag_comes_before_the_scenario_and_that_before_the_variable(
    command, monkeypatch, line, keys, variable, language
):
    monkeypatch.setenv("LANG", "pt_BR.UTF-8")
    monkeypatch.setenv("SURTO_LANGUAGE", variable)
    write_scenario(**keys)
    assert command(line).err == {"en": "The scenario is sound.\n", "pt": "O cenário é válido.\n"}[language]
    for mistake in ("time.ned=3", "model.parameters.gamma=bet"):
        assert {"en": "did you mean", "pt": "quis dizer"}[language] in command(f"{line} --set {mistake}", 2).err


@pytest.mark.parametrize(
    ("line", "english", "portuguese"),
    [
        ("run", "Missing argument", "falta o argumento 'FILE'"),
        ("import a.csv", "Missing option", "falta a opção '--dataset'"),
        ("rum", "No such command", "o comando 'rum' não existe; você quis dizer 'run'?"),
        ("jobs zzz", "No such command", "o comando 'zzz' não existe\n`surto jobs --help`"),
        ("run a.json --ot x", "No such option", "a opção --ot não existe; opções parecidas: --"),
        ("--zzzzzzzzzz", "No such option", "a opção --zzzzzzzzzz não existe\n"),
        ("run a.json --out", "requires an argument", "'--out' precisa de um valor"),
        ("run a.json --json=1", "does not take", "'--json' não aceita valor"),
        ("run meu cenario.yaml", "unexpected extra", "sobraram palavras: cenario.yaml"),
        ("run a.json --workers dois", "Invalid value", "'--workers' deve ser um número inteiro"),
        ("run a.json --workers 0", "Invalid value", "'--workers' deve ser no mínimo 1"),
        ("run a.json --workers 9999", "Invalid value", "'--workers' deve ser no máximo 1024"),
        ("situation --dataset a --reporting-delay 2,5", "Invalid value", "com ponto nos decimais"),
        ("run a.json --out a.json", "is a file", "deve ser uma pasta, e 'a.json' é um arquivo"),
        ("run a.json --export .", "is a directory", "deve ser um arquivo, e '.' é uma pasta"),
        ("check .", ": Is a directory", ": é uma pasta"),
        ("run a.json --out a.json/b", ": Not a directory", ": parte do caminho não é uma pasta"),
    ],
)
def test_a_mistake_in_the_command_line_is_told_in_either_language(command, monkeypatch, line, english, portuguese):
    write_scenario()
    assert english in command(line, 2).err
    monkeypatch.setenv("SURTO_LANGUAGE", "pt")
    assert portuguese in command(line, 2).err


def test_the_flag_chooses_the_language_of_a_mistake_that_comes_before_it(command):
    assert "não existe" in command("run --ot --language=pt", 2).err


def test_a_full_disk_is_told_in_either_language(command, monkeypatch):
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def refuse(*arguments, **options):
        raise full

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert command("init sir", 1).err == f"surto: {full}\n"
    assert "não há espaço no disco" in command("init sir --language pt", 1).err


def test_portuguese_can_be_printed_on_an_ascii_terminal(command, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    command("examples --language pt")
    assert b"vacina" in terminal.buffer.getvalue()


def test_the_demo_gives_the_findings_of_its_results(capsys, monkeypatch):
    monkeypatch.setattr(choice, "flag", "pt")
    result = surto.run(scenario(sir(99_000, 1000), 160))
    tour._print_findings(tr("The fit:"), result)
    words = result.in_language("pt").tables["findings"]["text"]
    assert capsys.readouterr().out.split() == " ".join(["O ajuste:", *words]).split()


def test_an_unknown_language_is_refused_by_its_source(command, monkeypatch):
    assert command("examples --language fr", 2).err.startswith("surto: --language: unknown language")
    monkeypatch.setenv("SURTO_LANGUAGE", "fr")
    assert command("examples", 2).err.startswith("surto: SURTO_LANGUAGE: unknown language")


@pytest.mark.parametrize("language", ["en", "pt"])
def test_the_terminal_opens_with_the_answer_and_keeps_the_figures_for_details(command, language):
    write_scenario()
    result = surto.run("a.json").in_language(language)
    answer, caveat, *_ = result.tables["findings"]["text"]
    brief = command(f"run a.json --language {language}")
    paragraphs = [" ".join(paragraph.split()) for paragraph in brief.out.split("\n\n")]
    assert paragraphs[:2] == [answer, caveat]
    assert_says(paragraphs[2], *result.tables["headlines"]["value"])
    assert "--details" in brief.err.splitlines()[-1]
    whole = command(f"run a.json --language {language} --details")
    assert whole.out.startswith(brief.out)
    assert {"en": "99,000", "pt": "99.000"}[language] in whole.out.removeprefix(brief.out)
    assert "--details" not in whole.err


def test_json_has_the_same_keys_and_numbers_in_both_languages(command):
    write_scenario()
    english = json.loads(command("run a.json --json").out)
    portuguese = json.loads(command("run a.json --json --language pt --out results").out)
    assert portuguese["summary"] == english["summary"]
    assert portuguese["tables"]["series"] == english["tables"]["series"]
    assert portuguese["tables"]["findings"] != english["tables"]["findings"]
    assert 'lang="pt-BR"' in Path("results/report.html").read_text()


@pytest.mark.parametrize("name", ["boarding-school-fit", "staged", "enfermaria"])
def test_init_in_portuguese_gives_a_scenario_that_asks_for_it(command, name):
    command(f"init {name} --language pt")
    assert command(f"check {name}.yaml").err == "O cenário é válido.\n"


def test_an_import_is_reported_in_either_language_then_and_later(command):
    rows = [f"{i},2024-03-05" for i in range(1200)]
    Path("cases.csv").write_text("\n".join(["id,onset", *rows, "last,soon"]))
    done = command("import cases.csv --dataset flu --language pt")
    assert_says(done.out, "1.201 linha(s)", "diagnósticos  1.200")
    assert_says(done.err, 'rejeitada: "cases.csv", linha 1202', 'nota: "cases.csv"')
    (report,) = json.loads(command("datasets show flu --json --language pt").out)["imports"]
    english = list(csv.reader(command(f"datasets rejections {report['id']}").out.splitlines()))
    portuguese = list(csv.reader(command(f"datasets --language pt rejections {report['id']}").out.splitlines()))
    assert english[0] == portuguese[0] == ["position", "reason"]
    assert english[1][0].startswith("file 1")
    assert portuguese[1][0].startswith("arquivo 1")
    assert portuguese[1][1] != english[1][1]
    assert command("cases --dataset flu").out.split() == ["date", "cases", "2024-03-05", "1,200"]
    assert command("cases --dataset flu --language pt").out.split() == ["data", "casos", "05/03/2024", "1.200"]
    assert json.loads(command("cases --dataset flu --language pt --json").out)["date"] == ["2024-03-05"]
    assert "diagnósticos" in command("datasets delete flu --language pt", 2).err


def test_file_names_replace_numbers_in_every_language():
    note = with_file_names(tr("file {number}", number=2) + ", file 3", [Path("a.csv"), Path("b.csv")])
    assert note == note.in_language("pt") == '"b.csv", file 3'


@pytest.mark.slow
def test_counts_and_situations_keep_their_notes_in_both_languages(command):
    command("sample hospital")
    command("import hospital/export --map hospital/map.yaml --dataset sample")
    with Datasets() as datasets:
        counts = datasets.series("sample", code="J1*", by="week", suppress=5)
        report = situation_scenario(datasets, {"name": "sample", "code": "J1*"}, language="pt")
        result = surto.run(report, datasets=datasets)
    assert {type(warning) for warning in counts.warnings} == {str}
    assert set(counts.warnings).isdisjoint(counts.in_language("pt").warnings)
    assert any("outros pacientes" in text for text in result.tables["assumptions"]["text"])
    assert any("other patients" in text for text in result.in_language("en").tables["assumptions"]["text"])


@pytest.mark.slow
def test_jobs_and_their_failures_are_shown_in_either_language(command, monkeypatch, stack_on):
    stack = stack_on("embedded")
    monkeypatch.setenv("SURTO_HOME", stack.environment["SURTO_HOME"])
    write_scenario(language="pt")
    job = command("submit a.json").out.strip()
    assert command(f"jobs watch {job} --language pt").out == "succeeded\n"
    assert command(f"jobs result {job}").out == command("run a.json").out
    assert command(f"jobs result {job} --language en").out == command("run a.json --language en").out
    assert re.search(r"concluída .* \d\d/\d\d/\d{4}", command("jobs list --language pt").out)
    assert re.search(r"situação +concluída", command(f"jobs show {job} --language pt").out)

    with stack.client() as client:
        with pytest.raises(surto.ScenarioError, match="quis dizer"):
            client.submit("a.json", overrides={"model.parameters.gamma": "bet"})
        failed = client.submit("a.json", overrides={"model.parameters.gamma": "1 - t"})
        with pytest.raises(surto.ScenarioError, match=r"negativ[ao]\b") as caught:
            client.result(failed)
    assert caught.value.language == "pt"
    assert "negative" in caught.value.problem
    assert "negative" not in command(f"jobs watch {failed.id}", 2).err
    assert "negative" in command(f"jobs result {failed.id} --language en", 2).err


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "words"), [((), "Resposta"), (("--language", "en"), "Answer")])
def test_a_scenario_can_come_through_a_pipe(flags, words):
    text = json.dumps(scenario(sir(), 9) | {"language": "pt"})
    arguments = [sys.executable, "-m", "surto_client", "run", "/dev/stdin", "--json", *flags]
    done = subprocess.run(arguments, input=text, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["tables"]["findings"]["topic"][0] == words


def test_an_english_example_that_is_run_in_portuguese_keeps_only_the_users_own_words(command):
    command("init sir")
    file = Path("sir.yaml")
    file.write_text(file.read_text().replace("label: Recovered", "label: Deaths"))
    written = json.loads(command("run sir.yaml --language pt --json").out)["provenance"]["scenario"]
    assert written["model"]["labels"]["I"] == {"label": "Infecciosos", "unit": "pessoas"}
    assert written["model"]["labels"]["R"] == {"label": "Deaths", "unit": "people"}
