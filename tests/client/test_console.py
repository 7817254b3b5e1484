"""The console, in a real browser."""

import contextlib
import re
import uuid
import zipfile

import httpx
import pytest
from playwright.sync_api import expect

from support.processes import until
from support.scenarios import EXAMPLES, scenario, sir
from surto.scenario.document import parse_document, to_python
from surto.scenario.encode import to_text
from surto.studies.core.registry import STUDIES
from surto.v1.scenario_pb2 import Scenario
from surto_client import Client
from surto_client.examples import bundled_scenarios
from surto_storage import access
from surto_storage.database import Database

pytestmark = pytest.mark.slow

HOSTILE = '<img src=x onerror="window.attacked=1"><a href="//x.invalid">A&B</a>'
expect.set_options(timeout=120_000)


@pytest.fixture
def stack(stack_on):
    return stack_on("embedded")


@pytest.fixture
def token(stack):
    """Of a new team, so that each test starts with nothing."""
    with contextlib.closing(Database(stack.environment["SURTO_DATABASE_URL"])) as database:
        return access.issue(database, uuid.uuid4().hex, "nurse", ["analyst", "importer"]).secret


@pytest.fixture
def client(stack, token):
    with Client(stack.server, token=token) as client:
        yield client
        for job in client.jobs(states=["queued", "running"]):
            client.cancel(job)


@pytest.fixture
def page(browser, stack, token):
    with browser.new_context(viewport={"width": 1280, "height": 800}, locale="en-GB") as context:
        page = context.new_page()
        problems = []

        def note_error(message):
            if message.type == "error":
                problems.append(message.text)

        def note_foreign_request(request):
            if stack.console not in request.url and not request.url.startswith("data:"):
                problems.append(request.url)

        page.on("console", note_error)
        page.on("pageerror", problems.append)
        page.on("request", note_foreign_request)
        page.goto(stack.console)
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_text("Nothing has been run yet.")).to_be_visible()
        yield page
        assert problems == []
        assert page.evaluate("window.attacked") is None


def enter(page, label, text):
    with page.expect_response("**/page/laboratory?*"):
        page.get_by_label(label, exact=True).first.fill(text)
        page.keyboard.press("Enter")


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.press("Enter")


def test_a_form_shows_mistakes_follows_its_text_and_runs(page, client):
    press(page, "Laboratory", "link")
    expect(page.locator(".diagram text.box")).to_have_text(["S", "I", "R"])
    enter(page, "gamma", "bet")
    expect(page.locator('[data-place="model.parameters.gamma"] .mistake')).to_contain_text('"beta"?')
    enter(page, "gamma", "1/5")
    expect(page.get_by_text("Ready to run.")).to_be_visible()
    press(page, "Text")
    text = page.get_by_label("Scenario text")
    expect(text).to_have_value(re.compile("gamma: 1/5"))
    text.fill(text.input_value().replace("1/5", "1/4"))
    press(page, "Form")
    expect(page.get_by_label("gamma", exact=True)).to_have_value("1/4")
    press(page, "Run")
    expect(page.locator(".chart .scatterlayer .trace").first).to_be_attached()
    (job,) = client.jobs()
    assert client.result(job).provenance["scenario"]["model"]["parameters"]["gamma"] == "1/4"
    with page.expect_download() as download:
        press(page, "All tables")
    assert "series.csv" in zipfile.ZipFile(download.value.path()).namelist()
    press(page, "Copy with changes", "link")
    expect(page.get_by_label("gamma", exact=True)).to_have_value("1/4")


def test_progress_shows_and_a_job_can_be_cancelled(page, client):
    job = client.submit(scenario(sir(999_000, 1000), 200, engine="gillespie", replicates=100_000) | {"name": "long"})
    expect(page.get_by_role("row", name="long")).to_contain_text("Running")
    press(page, "long", "link")
    until(lambda: page.locator("progress.wide").evaluate("bar => bar.value") > 0)
    press(page, "Cancel")
    expect(page.get_by_text("It was cancelled")).to_be_visible()
    assert client.job(job).done


def test_a_lattice_moves_while_it_runs_and_plays_afterwards(page, client, stack):
    def picture():
        return page.locator(".player canvas").evaluate("canvas => canvas.toDataURL()")

    rule = {"size": [200, 200], "start": {"share": 0.01}, "mobile_sir": {"beta": 3, "recovery": 0.5, "death": 0.1}}
    job = client.submit({"time": {"end": 200_000, "step": 500}, "automaton": rule})
    page.goto(f"{stack.console}/#/job/{job.id}")
    expect(page.locator(".chart .trace").first).to_be_attached()
    first = picture()
    until(lambda: picture() != first)
    assert not client.job(job).done
    client.cancel(job)
    job = client.submit({"time": {"end": 10}, "automaton": rule})
    client.result(job)
    page.goto(f"{stack.console}/#/job/{job.id}")
    expect(page.get_by_role("heading", name="Download")).to_be_visible()
    slider = page.get_by_role("slider", name="Time")
    expect(slider).to_have_attribute("max", "10")
    slider.press("Home")
    expect(page.locator(".player table")).to_contain_text("39,600")
    first = picture()
    press(page, "Play")
    until(lambda: picture() != first)


def test_an_upload_goes_on_to_a_forecast_in_portuguese(page, tmp_path):
    rows = []
    for day in range(140):
        onset = f"2024-{1 + day // 28:02}-{1 + day % 28:02}"
        rows.extend(f"{day}-{i},{onset}" for i in range(2 + day % 5))
    path = tmp_path / "cases.csv"
    path.write_text("\n".join(["id,onset", *rows, "last,soon"]))
    press(page, "Data", "link")
    page.get_by_label("Dataset", exact=True).fill("flu")
    page.get_by_label("Files").set_input_files(path)
    press(page, "Import")
    expect(page.locator(".figures dd")).to_have_text(["561", "1", "560"])
    expect(page.get_by_role("row", name="562")).to_contain_text("date")
    press(page, "See the epidemic curve", "link")
    expect(page.locator(".chart .barlayer .point").first).to_be_attached()
    page.locator("header").get_by_label("Language").select_option("pt")
    press(page, "Prever estes casos")
    expect(page.locator(".findings")).to_contain_text("casos")
    page.get_by_label("Idioma", exact=True).select_option("en")
    expect(page.locator(".findings")).to_contain_text("cases")
    page.locator("header").get_by_label("Language").select_option("pt")
    press(page, "Fila", "link")
    press(page, "Importação para flu", "link")
    expect(page.get_by_role("row", name="562")).to_contain_text("arquivo 1")
    expect(page.get_by_role("row", name="562")).not_to_contain_text(re.compile(r"\bdate\b"))


def test_a_result_opens_with_its_answer_in_the_pages_language(page, client, stack):
    def chart_width():
        return page.locator(".chart .main-svg").first.bounding_box()["width"]

    job = client.submit(EXAMPLES / "boarding-school-fit.yaml")
    result = client.result(job).in_language("pt")
    answer, caveat, *_ = result.tables["findings"]["text"]
    page.goto(f"{stack.console}/#/job/{job.id}")
    page.locator("header").get_by_label("Language").select_option("pt")
    expect(page.locator(".answer")).to_have_text(answer)
    expect(page.locator(".caveat")).to_contain_text(caveat)
    expect(page.locator(".headlines .value")).to_have_text(list(result.tables["headlines"]["value"]))
    expect(page.locator(".chart .trace").first).to_be_attached()

    assert page.locator(".diagnostics .chart").count() == 0
    page.get_by_text("Outros gráficos").click()
    expect(page.locator(".diagnostics .chart .main-svg").first).to_be_visible()

    assert chart_width() > 1000
    page.set_viewport_size({"width": 390, "height": 800})
    until(lambda: chart_width() < 390)
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    with page.expect_download() as download:
        press(page, "Relatório")
    assert 'lang="pt-BR"' in download.value.path().read_text()


def test_the_laboratory_follows_the_pages_language(page):
    press(page, "Laboratory", "link")
    page.get_by_label("Start from", exact=True).select_option("boarding-school-fit")
    expect(page.locator('[data-place="model.compartments.I"]')).to_contain_text("Boys in bed (people)")
    page.locator("header").get_by_label("Language").select_option("pt")
    expect(page.locator('[data-place="model.compartments.I"]')).to_contain_text("Meninos acamados (pessoas)")
    enter(page, "gamma", "bet")
    expect(page.locator(".mistake")).to_contain_text('quis dizer "beta"?')


def test_two_runs_are_compared_and_their_names_stay_text(page, client):
    for beta, name in ((0.3, HOSTILE[:70]), (0.4, HOSTILE[:45])):
        client.result(client.submit(scenario(sir(beta=beta), 50) | {"name": name}))
    expect(page.locator(".state.succeeded")).to_have_count(2)
    for box in page.get_by_role("checkbox").all():
        box.press("Space")
    press(page, "Compare selected")
    answers = [" ".join(client.result(job).findings[:2]) for job in client.jobs()]
    expect(page.locator(".answers dd")).to_have_text(answers)
    expect(page.get_by_role("row", name="model.parameters.beta")).to_have_text(re.compile("0.40.3"))
    expect(page.locator(".chart").first.locator(".legendtext").first).to_contain_text("<img src=x")
    assert page.locator("main img, .chart a[*|href*=invalid]").count() == 0


def test_a_failure_is_explained(page, client, stack):
    job = client.submit(scenario(sir(gamma="1 - t"), 10))
    page.goto(f"{stack.console}/#/job/{job.id}")
    expect(page.get_by_role("alert")).to_contain_text("negative")
    page.locator("header").get_by_label("Language").select_option("pt")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("negativ[ao]"))


def test_the_menus_list_the_studies_that_the_server_gives(page):
    short_labels = [study.short_label for study in STUDIES.values()]
    expect(page.get_by_label("Study").locator("option")).to_have_text(["Any", *short_labels, "Data import"])

    def add_a_study(route):
        new = {"key": "new", "label": "A new study", "short_label": "New", "description": "", "is_animated": False}
        route.fulfill(json=[*route.fetch().json(), new])

    page.route("**/static/studies?*", add_a_study)
    page.reload()
    expect(page.get_by_label("Study").locator("option")).to_have_text(["Any", *short_labels, "New", "Data import"])
    press(page, "Laboratory", "link")
    labels = [study.label for study in STUDIES.values()]
    expect(page.get_by_label("What do you want to know?").locator("option")).to_have_text([*labels, "A new study"])
    expect(page.get_by_text(STUDIES["simulate"].description).first).to_be_visible()


@pytest.fixture
def api(stack, token):
    headers = {"Authorization": f"Bearer {token}"}
    with httpx.Client(base_url=f"{stack.console}/api", headers=headers, trust_env=False, timeout=60) as api:
        yield api


@pytest.mark.parametrize("language", ["en", "pt"])
def test_every_example_has_a_sound_form(api, language):
    assert {"sir", "boarding-school-fit"} <= set(bundled_scenarios())
    for name in bundled_scenarios():
        text = api.get(f"/examples/{name}", params={"language": language}).json()["text"]
        form = api.post("/page/laboratory", json={"text": text, "language": language}).json()
        assert form["fault"] is None, name
        assert form["sections"], name
        document = to_python(parse_document(text))
        assert to_python(parse_document(to_text(document))) == document


def test_every_study_has_a_sound_form(api):
    assert set(STUDIES) == {field.name for field in Scenario.DESCRIPTOR.oneofs_by_name["study"].fields}
    text = api.get("/examples/sir").json()["text"]
    for study in STUDIES:
        form = api.post("/page/laboratory", json={"text": text, "study": study}).json()
        assert form["study"] == study
        assert form["fault"] is None or form["fault"]["place"].startswith("fit.data")


def test_a_draft_cannot_name_a_file_on_the_server(api, tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text("date,cases\n2024-01-01,1\n")
    text = f"reproduction: {{data: {{file: {path}}}}}"
    assert "did not come with" in api.post("/jobs", json={"text": text}).json()["problem"]
    with_the_path_as_a_name = {"text": text, "files": {str(path): ""}}
    assert "did not come with" in api.post("/jobs", json=with_the_path_as_a_name).json()["problem"]
    assert path.read_text().startswith("date,cases")


def test_errors_are_in_the_language_of_the_query_or_else_of_the_scenario(api):
    def problem(text, **query):
        return api.post("/jobs", json={"text": text}, params=query).json()["problem"]

    text = "model: {preset: sir, parameters: {gamma: bet}}\ntime: {end: 9}\nsimulate: {}\n"
    assert "did you mean" in problem(text)
    assert "quis dizer" in problem(text, language="pt")
    assert "quis dizer" in problem(text + "language: pt")
    assert "did you mean" in problem(text + "language: pt", language="en")
    assert "quis dizer" in api.post("/scenarios/check", json={"text": text + "language: pt"}).json()["fault"]["problem"]
    assert "tarefa" in api.get("/jobs/missing", params={"language": "pt"}).json()["problem"]
    assert api.get("/jobs", params={"language": "fr"}).json()["place"] == "language"
