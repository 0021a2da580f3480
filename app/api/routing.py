"""What every router shares: strict parsing, the caller's workspace, and common parameters."""

from collections.abc import Callable, Coroutine
from difflib import get_close_matches
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import BaseModel

from app.api.bodies import json_request
from app.errors import InputError
from app.features.series.schemas import Name
from app.jobs.runtime import Workspace


def _query_names(dependant: Dependant) -> set[str]:
    names = set()
    for parameter in dependant.query_params:
        model = parameter.field_info.annotation
        if isinstance(model, type) and issubclass(model, BaseModel):
            names |= {field.alias or name for name, field in model.model_fields.items()}
        else:
            names.add(parameter.alias)
    return names.union(*map(_query_names, dependant.dependencies))


def _refuse_unknown_parameters(request: Request, known: set[str]) -> None:
    for name in request.query_params:
        if name not in known:
            guess = "".join(f" Did you mean {match!r}?" for match in get_close_matches(name[:100], known, 1))
            raise InputError(
                "unknown_parameter",
                f"Unknown query parameter {name[:100]!r}.{guess} This route takes: "
                f"{', '.join(sorted(known)) or 'none'}.",
            )


class StrictRoute(APIRoute):
    """Refuses unknown query parameters, and holds a JSON body to its limits."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, known = super().get_route_handler(), _query_names(self.dependant)

        async def handle_strictly(request: Request) -> Response:
            if request.scope["query_string"]:
                _refuse_unknown_parameters(request, known)
            if self.body_field is None:
                return await handle(request)
            async with json_request(request) as parsed:
                return await handle(parsed)

        return handle_strictly


def make_router(tag: str) -> APIRouter:
    """A function's name becomes its operation id, and so a method's name in generated clients."""
    return APIRouter(
        tags=[tag], route_class=StrictRoute, generate_unique_id_function=lambda route: route.name
    )


async def _current_workspace(request: Request) -> Workspace:
    return Workspace(request.state.caller.workspace, request.app.state.runtime)


CurrentWorkspace = Annotated[Workspace, Depends(_current_workspace)]
SeriesName = Annotated[Name, Path(examples=["spx"])]
Cursor = Annotated[
    str | None,
    Query(max_length=1000, pattern=r"^[A-Za-z0-9_-]+$", description="The `next_cursor` of the page before."),
]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items in a page.")]
