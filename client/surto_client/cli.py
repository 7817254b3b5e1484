"""The `surto` command. Each command imports what it needs when it runs, so that help comes at once."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import surto
from surto.errors import NotFound, ScenarioError, SurtoError, reason_of
from surto_client.commands import admin, data, datasets, jobs, running, situation, stack, starting
from surto_client.commands.language import Language, spoken
from surto_client.commands.usage import UsageError, show_usage_error

_EXIT_FAILURE = 1
_EXIT_INVALID_INPUT = 2

app = typer.Typer(
    help="Epidemic simulation, from your own data to a decision. Start with `surto demo` or `surto examples`.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
# In the order in which the help lists them.
_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": stack.demo,
    "examples": starting.examples,
    "init": starting.init,
    "schema": starting.schema,
    "check": running.check,
    "run": running.run,
    "submit": running.submit,
    "sample": data.sample,
    "import": data.import_,
    "cases": data.cases,
    "identify": data.identify,
    "situation": situation.situation,
    "up": stack.up,
    "serve": stack.serve,
    "worker": stack.worker,
    "listen": stack.listen,
    "migrate": stack.migrate,
    "doctor": stack.doctor,
    "workers": admin.workers,
    "health": admin.health,
    "audit": admin.audit,
}
for name, command in _COMMANDS.items():
    app.command(name)(command)
app.add_typer(jobs.app, name="jobs")
app.add_typer(datasets.app, name="datasets")
app.add_typer(admin.tokens, name="tokens")


def _show_version(is_requested: bool) -> None:
    if is_requested:
        # Not translated: a name and a number.
        print(f"surto {surto.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
    language: Language = "en",
) -> None:
    pass


def _exit_status(error: Exception) -> int:
    # ServerError is not named here, because its module imports gRPC.
    reuses_request_id = getattr(error, "code", "") == "ALREADY_EXISTS"
    if isinstance(error, ScenarioError | NotFound) or reuses_request_id:
        return _EXIT_INVALID_INPUT
    return _EXIT_FAILURE


def _message_of(error: Exception) -> object:
    """An error for `spoken`. The operating system's reason is translated in its place."""
    if isinstance(error, OSError) and error.strerror:
        english = error.strerror
        return reason_of(error).map(lambda reason: str(error).replace(english, reason, 1))
    return error


def main() -> None:
    """Runs the `surto` command. It exits with 0 when done, 2 when the input is at fault, and 1 otherwise."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    # Importing numba creates many long-lived objects, and garbage collection over them takes a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")  # Such a terminal may lack Portuguese letters.
    try:
        sys.exit(app(prog_name="surto", standalone_mode=False) or 0)
    except UsageError as error:
        show_usage_error(error)
        sys.exit(_EXIT_INVALID_INPUT)
    except typer.Abort:
        sys.exit(_EXIT_FAILURE)
    except (SurtoError, OSError) as error:
        print(f"surto: {spoken(_message_of(error))}", file=sys.stderr)
        sys.exit(_exit_status(error))
