"""The FastAPI application."""

import asyncio
import functools
import mimetypes
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

from fastapi import FastAPI, Request, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, PlainTextResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from planner_service import openapi
from planner_service.errors import FAILURE, Error, Refusal
from planner_service.gateway import Gateway
from planner_service.jobs import logger
from planner_service.monitoring import Monitor
from planner_service.operation import Operation
from planner_service.routes import OPERATIONS
from planner_service.settings import Settings

_PAGE = Path(__file__).with_name("page")
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'",
    "Cache-Control": "no-cache",
}
_READING = ["GET", "HEAD"]
_DOCS_FILES = "static-offline-docs"


class Health(BaseModel):
    status: Literal["ok"]


class _PageFiles(StaticFiles):
    """A browser must ask before it reuses a script, or after an upgrade it would run old ones in the new page."""

    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers["Cache-Control"] = "no-cache"
        return response


def create_app(settings: Settings) -> FastAPI:
    gateway = Gateway(settings)
    app = FastAPIOffline(
        title="ltcar planner",
        version="1",
        description=openapi.DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        static_url=f"/{_DOCS_FILES}",
        redirect_slashes=False,
        lifespan=lambda _: _working(gateway),
    )
    own_document = app.openapi
    app.openapi = functools.cache(  # type: ignore[method-assign]
        lambda: openapi.with_operations(own_document(), OPERATIONS.values(), settings.api_key is not None)
    )

    def endpoint(operation: Operation) -> Callable[[Request], Awaitable[Response]]:
        async def answer(request: Request) -> Response:
            _check_key(request, settings.api_key)
            return await gateway.forward(operation, request)

        return answer

    for path, operation in OPERATIONS.items():
        methods = _READING if operation.method == "GET" else [operation.method]
        app.add_api_route(path, endpoint(operation), methods=methods, include_in_schema=False)

    # The second route answers. The first describes it, without listing HEAD as an operation of its own.
    @app.get("/healthz", tags=["service"], operation_id="health", responses={503: {"model": Error}})
    @app.api_route("/healthz", methods=_READING, include_in_schema=False)
    async def health() -> Health:
        """200 once every kernel is loaded, however busy the service is; 503 until then."""
        if not all(pool.healthy for pool in gateway.pools.values()):
            raise Refusal(503, "the service is starting", headers={"Retry-After": "1"})
        return Health(status="ok")

    @app.api_route("/metrics", methods=_READING, include_in_schema=False)
    async def metrics(request: Request) -> Response:
        _check_key(request, settings.api_key)
        return PlainTextResponse(generate_latest(gateway.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.api_route("/docs", methods=_READING, include_in_schema=False)
    async def docs() -> Response:
        # The addresses are relative, like the page's, so a proxy may put the service under any prefix.
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title=f"{app.title} - Swagger UI",
            swagger_js_url=f"{_DOCS_FILES}/swagger-ui-bundle.js",
            swagger_css_url=f"{_DOCS_FILES}/swagger-ui.css",
            swagger_favicon_url=f"{_DOCS_FILES}/favicon.png",
            # Colouring a plan's megabytes would hang the tab, and the validator is on another host.
            swagger_ui_parameters={"syntaxHighlight": False, "validatorUrl": None},
        )

    @app.api_route("/", methods=_READING, include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_PAGE / "index.html", headers=_PAGE_HEADERS)

    # Windows may have registered another type, and browsers run modules only with this one.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/page", _PageFiles(directory=_PAGE))

    for kind in (Refusal, HTTPException, Exception):
        app.add_exception_handler(kind, _error_response)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=[*_READING, "POST"],
            allow_headers=["Authorization", "X-API-Key", "Content-Encoding"],
            expose_headers=["Retry-After"],
        )
    app.add_middleware(Monitor, metrics=gateway.metrics)
    return app


@asynccontextmanager
async def _working(gateway: Gateway) -> AsyncIterator[None]:
    """The workers warm up while the service already listens, so that /healthz can say so."""

    async def announce() -> None:
        for pool in gateway.pools.values():
            await pool.warm()
        logger.info("Ready.")

    tasks = [
        asyncio.create_task(work) for work in (*(pool.run() for pool in gateway.pools.values()), announce())
    ]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


def _check_key(request: Request, key: str | None) -> None:
    if key is None:
        return
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    offered = token.strip() if scheme.lower() == "bearer" else request.headers.get("x-api-key", "")
    if not secrets.compare_digest(offered.encode("latin-1"), key.encode()):
        message = "the API key is missing or wrong; send the header Authorization: Bearer KEY"
        raise Refusal(401, message, headers={"WWW-Authenticate": "Bearer"})


def _without_last_slash(request: Request) -> Response | None:
    """Starlette's own redirect names the whole address, and so would lose a proxy's prefix."""
    path = request.scope["path"]
    route = path.rstrip("/")
    if route == path or not any(getattr(each, "path", None) == route for each in request.app.routes):
        return None
    target = "../" * (len(path) - len(route)) + quote(route.rpartition("/")[2])
    return RedirectResponse(f"{target}?{request.url.query}".removesuffix("?"))


async def _error_response(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        if error.status_code == 404 and (redirect := _without_last_slash(request)):
            return redirect
        asked = f"{request.method} {request.scope['path'][:100]!r}"
        message = f"{error.detail.lower()}: {asked}; /docs lists the routes"
        error = Refusal(error.status_code, message, headers=dict(error.headers or {}))
    elif not isinstance(error, Refusal):
        error = FAILURE
    return Response(error.body(), error.status, error.headers, "application/json")
