"""The console's FastAPI application: its middleware, its errors, and the routes for monitoring and signing in.

A route's name and docstring appear in the OpenAPI document.
"""

from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Body, FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles

import surto
from surto import limits
from surto.errors import NotFound, ScenarioError, SurtoError
from surto.language.catalogue import LANGUAGES
from surto.language.text import tr
from surto.v1.admin_service_pb2 import GetMetricsRequest
from surto_client.connection import ServerError
from surto_client.console import data_routes, job_routes, page_routes, scenario_routes
from surto_client.console.access import AccessControl, SignedIn
from surto_client.console.schemas import Caller, Fault

_HTTP_STATUS_OF_GRPC_CODE = {
    "UNAUTHENTICATED": HTTPStatus.UNAUTHORIZED,
    "PERMISSION_DENIED": HTTPStatus.FORBIDDEN,
    "NOT_FOUND": HTTPStatus.NOT_FOUND,
    "RESOURCE_EXHAUSTED": HTTPStatus.TOO_MANY_REQUESTS,
    "UNAVAILABLE": HTTPStatus.SERVICE_UNAVAILABLE,
    "INTERNAL": HTTPStatus.INTERNAL_SERVER_ERROR,
}
_SECURITY_HEADERS = {  # Not translated: headers.
    # Plotly writes styles of its own, and makes its images as data.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:;"
    " frame-ancestors 'none'; base-uri 'none'; form-action 'none'; object-src 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
}
# That route needs no token, so its body is kept small.
_SIGN_IN_BYTES = 1000


def make_app(access: AccessControl, is_alive: Callable[[], bool]) -> FastAPI:
    """The console's application. `is_alive` says whether the processes that this one supervises are running."""
    # Not translated: the OpenAPI document is for programmers.
    app = FastAPI(
        title="Surto",
        version=surto.__version__,
        description="Jobs, scenarios and hospital data. The tokens and roles are those of the gRPC services.",
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
        responses={"default": {"model": Fault}, 422: {"model": Fault}},
    )

    @app.middleware("http")
    async def check_request(request: Request, call_next: Callable[[Request], Awaitable[Response]]) -> Response:
        try:
            await run_in_threadpool(access.admit, request)
            _check_body_size(request)
            response = await call_next(request)
        except SurtoError as error:
            response = _error_response(request, error)
        is_static = request.scope["path"].startswith("/static/")
        response.headers.update(_SECURITY_HEADERS)
        response.headers["Cache-Control"] = "no-cache" if is_static else "no-store"
        return response

    @app.exception_handler(RequestValidationError)
    def refuse_invalid_request(request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        place = ".".join(str(step) for step in first["loc"][1:])  # The first step is "body", "query" or "path".
        return _error_response(request, ScenarioError(first["msg"].lower(), place))

    app.include_router(page_routes.router)
    app.include_router(_monitoring_routes(access, is_alive))
    for router in (_access_routes(access), job_routes.router, scenario_routes.router, data_routes.router):
        app.include_router(router, prefix="/api")
    app.mount("/static", StaticFiles(directory=page_routes.STATIC_FOLDER))
    return app


def _monitoring_routes(access: AccessControl, is_alive: Callable[[], bool]) -> APIRouter:
    router = APIRouter(tags=["monitoring"])

    @router.get("/healthz", response_class=PlainTextResponse)
    def live() -> Response:
        """Whether this process, and any that it keeps running, is up."""
        return _probe_response(is_alive())

    @router.get("/readyz", response_class=PlainTextResponse)
    def ready() -> Response:
        """Whether the services can reach the database and the broker."""
        return _probe_response(access.client._connection.is_ready() and is_alive())

    @router.get("/metrics", response_class=PlainTextResponse)
    def metrics(session: SignedIn) -> Response:
        """The whole deployment's, for Prometheus."""
        return Response(session.remote.GetMetrics(GetMetricsRequest()).text, media_type="text/plain; version=0.0.4")

    return router


def _access_routes(access: AccessControl) -> APIRouter:
    router = APIRouter(tags=["access"])

    @router.post("/session", include_in_schema=False)
    def redeem(code: Annotated[str, Body(embed=True)] = "") -> Any:
        """Exchanges the one-time code of a sign-in link for its token."""
        return {"token": access.redeem_code(code)}

    @router.get("/me")
    def me(session: SignedIn) -> Caller:
        """Whose token this is."""
        return Caller(user=session.caller.user, team=session.caller.team, roles=list(session.caller.roles))

    return router


def _probe_response(is_ok: bool) -> Response:
    if is_ok:
        return PlainTextResponse("OK\n")
    return PlainTextResponse("Service Unavailable\n", HTTPStatus.SERVICE_UNAVAILABLE)


def _check_body_size(request: Request) -> None:
    """Refuses a body that is too large for its route, or whose length is not declared."""
    if request.method in ("GET", "HEAD"):
        return
    if "transfer-encoding" in request.headers:
        raise ScenarioError(tr("send a Content-Length"))
    path = request.scope["path"]
    if path.endswith("/imports"):
        limit = limits.IMPORT_BYTES
    elif path == "/api/session":
        limit = _SIGN_IN_BYTES
    else:
        limit = 2 * limits.SCENARIO_BYTES  # A draft's files come in base64.
    limits.require_within(int(request.headers.get("content-length", 0)), limit, "bytes", "")


def _error_response(request: Request, error: SurtoError) -> JSONResponse:
    """An error in the `language` of the request's query, which any route accepts, or else in the error's own."""
    asked = request.query_params.get("language")
    fault = Fault.of(error, asked if asked in LANGUAGES else None)
    status = _http_status(error)
    headers = {}
    if status == HTTPStatus.UNAUTHORIZED:
        headers["WWW-Authenticate"] = "Bearer"
    if isinstance(error, ServerError) and error.retry_seconds:
        headers["Retry-After"] = str(error.retry_seconds)
    return JSONResponse(fault.model_dump(), status, headers)


def _http_status(error: SurtoError) -> HTTPStatus:
    if isinstance(error, ScenarioError):
        return HTTPStatus.UNPROCESSABLE_ENTITY
    if isinstance(error, ServerError) and error.code in _HTTP_STATUS_OF_GRPC_CODE:
        return _HTTP_STATUS_OF_GRPC_CODE[error.code]
    if isinstance(error, NotFound):
        return HTTPStatus.NOT_FOUND
    return HTTPStatus.CONFLICT
