"""Routes for the page itself and what it loads before signing in. They hold no data, and need no token."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

from babel.messages.pofile import read_po
from fastapi import APIRouter, Response
from fastapi.responses import FileResponse

from surto.language.catalogue import ENGLISH
from surto.language.text import translated
from surto.studies.core.registry import STUDIES
from surto_client.console.schemas import Language

STATIC_FOLDER = Path(__file__).with_name("static")
_SHARED_SCRIPTS = {
    "plotly.js": files("plotly") / "package_data/plotly.min.js",
    "plots.js": files("surto.reports") / "plots.js",
    "player.js": files("surto.reports") / "player.js",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
def get_page() -> Response:
    """The console's one HTML page."""
    return FileResponse(STATIC_FOLDER / "index.html")


@router.get("/static/shared/{name}")
def get_shared_script(name: Literal["plotly.js", "plots.js", "player.js"]) -> Response:
    """One of the scripts that the console shares with reports."""
    return FileResponse(str(_SHARED_SCRIPTS[name]), media_type="text/javascript")


@router.get("/static/languages/{language}")
def get_translations(language: Language) -> dict[str, str]:
    """The translations of the console's own texts, by their English."""
    return {} if language == ENGLISH else _console_translations(language)


@cache
def _console_translations(language: str) -> dict[str, str]:
    with files("surto.language").joinpath(language, "console.po").open("rb") as file:
        messages = [message for message in read_po(file) if message.id and message.string]
    # The page's `t` knows neither contexts nor plurals.
    return {str(each.id): str(each.string) for each in messages if not (each.context or each.pluralizable)}


@router.get("/static/studies")
def list_studies(language: Language = "en") -> list[dict[str, Any]]:
    """The studies in the registry, for the page's menus."""
    return [
        {
            "key": study.key,
            "label": translated(study.label, language),
            "short_label": translated(study.short_label, language),
            "description": translated(study.description, language),
            "is_animated": study.animation is not None,
        }
        for study in STUDIES.values()
    ]
