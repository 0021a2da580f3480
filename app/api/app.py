"""The FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from app import __version__
from app.api.middleware import RequestMiddleware
from app.api.openapi import amend_openapi
from app.api.problems import handle_errors
from app.api.root_path import RootPathMiddleware
from app.api.routers import ROUTERS
from app.jobs.runtime import Runtime
from app.jobs.waiting import Waiters
from app.settings import Settings

DESCRIPTION = """Volatility estimation and forecasting.

Store a daily series or post ticks, then post jobs on it. A job answers 202 at once; with `?wait=SECONDS` it
answers 200 as soon as it ends. Errors are problem documents with a stable `code`."""


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    runtime: Runtime = app.state.runtime
    waiters: Waiters = app.state.waiters
    app.state.is_notified = runtime.database.is_postgres or runtime.settings.broker_url is None
    listener = asyncio.create_task(waiters.listen(runtime.database)) if runtime.database.is_postgres else None
    yield
    if listener is not None:
        listener.cancel()


def create_app(settings: Settings) -> FastAPI:
    """Set `state.runtime` and `state.gate` before serving it; the OpenAPI document needs neither."""
    app = FastAPIOffline(
        title="voldesk",
        version=__version__,
        description=DESCRIPTION,
        lifespan=_lifespan,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.settings = settings
    app.state.waiters = Waiters()
    for router in ROUTERS:
        app.router.routes.extend(router.routes)
    handle_errors(app)
    amend_openapi(app)
    app.add_middleware(RequestMiddleware)
    if settings.root_path:
        app.add_middleware(RootPathMiddleware, root_path=settings.root_path)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Content-Disposition", "ETag", "Location", "Retry-After", "X-Request-Id"],
        )
    return app
