"""Routes for the page itself and what it loads before signing in. They hold no data, and need no token."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse

from surto.language.catalogue import catalogue
from surto.studies.core.registry import STUDIES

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
def get_translations(language: str) -> Response:
    """A language's translations, by their English text."""
    return Response(json.dumps(getattr(catalogue(language), "_catalog", {})), media_type="application/json")


@router.get("/static/studies")
def list_studies() -> list[dict[str, Any]]:
    """The studies in the registry, for the page's menus. The texts are in English, and the page translates them."""
    return [
        {
            "key": study.key,
            "label": study.label,
            "short_label": study.short_label,
            "description": study.description,
            "is_animated": study.animation is not None,
        }
        for study in STUDIES.values()
    ]
