"""What `surto demo` does once its stack is up: two of the examples, the second with the first one's estimates."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from surto.language.text import tr
from surto.result import Result
from surto.v1.job_pb2 import Job
from surto_client.client import Client
from surto_client.commands.language import choice, spoken
from surto_client.commands.output import progress_bar, say
from surto_client.commands.result_text import print_answer
from surto_client.examples import bundled_scenarios, scenario_files

_POLL_SECONDS = 0.1
_ESTIMATED = ("beta", "gamma")


def tour(server: str, token: str, out: Path, check_stack: Callable[[], None]) -> None:
    """Fits SIR to the boarding-school outbreak, simulates the fitted model, and saves both reports under `out`.

    `check_stack` is called while a job runs, and raises if the stack has failed.
    """
    with Client(server, token=token) as client, tempfile.TemporaryDirectory() as folder:
        say(tr("Fitting SIR to influenza in a boarding school, 1978. The first run on a machine compiles the solvers."))
        fit_job = client.submit(_written("boarding-school-fit", Path(folder)))
        fit = _poll_result(client, fit_job, tr("Fitting"), check_stack)
        estimates = {f"model.parameters.{name}": fit.summary[f"estimate.{name}"] for name in _ESTIMATED}
        say(tr("Running 10,000 exact stochastic replicates of the fitted model."))
        ensemble_job = client.submit(_written("boarding-school-ensemble", Path(folder)), overrides=estimates)
        ensemble = _poll_result(client, ensemble_job, tr("Simulating"), check_stack)
    fit.save(out / "fit")
    report = ensemble.save(out)
    _print_estimates(fit)
    _print_findings(tr("The fit:"), fit)
    _print_findings(tr("The fitted model, run many times:"), ensemble)
    print("\n" + spoken(tr("Report: {path}", path=report.absolute())))


def _written(example: str, folder: Path) -> Path:
    """Writes an example in the chosen language, with its data, and returns the scenario's path."""
    text = bundled_scenarios()[example].in_language(choice.language)
    for name, content in scenario_files(example, text).items():
        (folder / name).write_bytes(content)
    return folder / f"{example}.yaml"


def _poll_result(client: Client, job: Job, label: str, check_stack: Callable[[], None]) -> Result:
    """Waits for a result. The job is polled, not watched, so that a worker that cannot start ends the wait."""
    with progress_bar(label) as report:
        while not (job := client.job(job)).done:
            check_stack()
            report(job.progress)
            time.sleep(_POLL_SECONDS)
    say(label + ": 100%")
    return client.result(job)


def _print_estimates(fit: Result) -> None:
    print("\n" + spoken(tr("Estimates, per day, with 95% intervals:")))
    for name in _ESTIMATED:
        value = fit.summary[f"estimate.{name}"]
        low = fit.summary[f"estimate.{name}.q025"]
        high = fit.summary[f"estimate.{name}.q975"]
        estimate = tr("{value:.4f}  ({low:.3f} to {high:.3f})", value=value, low=low, high=high)
        print(f"  {name:5}  {spoken(estimate)}")


def _print_findings(heading: str, result: Result) -> None:
    print("\n" + spoken(heading))
    print_answer(result.in_language(choice.language))
