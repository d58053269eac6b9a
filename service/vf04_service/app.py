"""The application: its routes, its guards, and what each kind of failure looks like to a client."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.requests import HTTPConnection
from fastapi.responses import JSONResponse
from redis import RedisError

from vf04.jobs.fields import explain_all
from vf04.store.connection import UnusableStoreError, is_full, is_outage
from vf04_service.access import OpenServiceGuard, allowed_origins
from vf04_service.context import Service
from vf04_service.openapi import REFUSALS, describe
from vf04_service.pages import add_pages
from vf04_service.paths import PublicPaths
from vf04_service.routes import evaluations, events, jobs, operations, pulling, report, steering, tables, views


def create_app(service: Service) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        listening = asyncio.create_task(service.feeds.listen())
        yield
        listening.cancel()

    app = FastAPI(
        title="vf04",
        version=version("vf04"),
        summary="Minimise a slow function in few rounds of parallel evaluations.",
        lifespan=lifespan,
        responses=REFUSALS,
        docs_url=None,  # FastAPI's own pages load from a CDN
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            RequestValidationError: _bad_parameter,
            WebSocketRequestValidationError: _bad_parameter,
            RedisError: _store_failure,
            TimeoutError: _store_failure,
            UnusableStoreError: _store_failure,
        },
    )
    app.state.service = service
    for module in (jobs, steering, events, evaluations, views, report, pulling, tables):
        app.include_router(module.router, prefix="/v1")
    app.include_router(operations.router)
    add_pages(app)
    app.openapi = cache(partial(describe, app))  # type: ignore[method-assign]  # the way that FastAPI documents

    if origins := allowed_origins(service.settings):
        app.add_middleware(
            CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"], expose_headers=["Location"]
        )
    if not service.settings.api_keys:
        app.add_middleware(OpenServiceGuard, settings=service.settings)
    app.add_middleware(PublicPaths)
    return app


async def _bad_parameter(_: HTTPConnection, error: RequestValidationError) -> JSONResponse:
    return JSONResponse({"detail": explain_all([fault | {"loc": fault["loc"][1:]} for fault in error.errors()])}, 422)


async def _store_failure(_: HTTPConnection, error: Exception) -> JSONResponse:
    if is_full(error):
        return JSONResponse({"detail": "The store is full. Nothing was lost; delete old jobs, or give it room"}, 507)
    if isinstance(error, RedisError) and not is_outage(error):
        raise error
    detail = str(error) if isinstance(error, UnusableStoreError) else "The store is not answering; try again shortly"
    return JSONResponse({"detail": detail}, 503, {"Retry-After": "1"})
