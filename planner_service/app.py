"""The FastAPI application."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from ltcar_env import InputError
from planner_service import equilibria, plans


def create_app() -> FastAPI:
    app = FastAPI(title="ltcar planner")
    app.include_router(plans.router)
    app.include_router(equilibria.router)

    @app.get("/healthz")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.exception_handler(InputError)
    async def refuse_input(_: Request, error: InputError) -> JSONResponse:
        return JSONResponse({"error": {"field": None, "message": str(error)}}, 422)

    @app.exception_handler(RequestValidationError)
    async def refuse_request(_: Request, error: RequestValidationError) -> JSONResponse:
        # The default answer echoes the value, and fails on NaN.
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"][1:]))
        return JSONResponse({"error": {"field": field, "message": f"{field}: {first['msg']}"}}, 422)

    return app
