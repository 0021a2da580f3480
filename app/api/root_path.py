"""Serving under a proxy's sub-path. Routes and pages are written as if the service were at the root."""

from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# FastAPI writes their links itself, from the scope's `root_path`.
DOCUMENTATION_PATHS = frozenset({"/docs", "/openapi.json"})


class RootPathMiddleware:
    """Takes the root path off a request, unless the proxy has, and puts it before a reply's Location."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self.app = app
        self._root = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        if f"{scope['path']}/".startswith(f"{self._root}/"):
            scope["path"] = scope["path"].removeprefix(self._root) or "/"
        if scope["path"] in DOCUMENTATION_PATHS:
            scope["root_path"] = self._root

        async def send_with_root(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    (name, self._root.encode() + value if name == b"location" else value)
                    for name, value in message.get("headers", ())
                ]
            await send(message)

        await self.app(scope, receive, send_with_root)


def root_path(request: Request) -> str:
    return request.app.state.settings.root_path


def with_root_links(request: Request, html: str) -> str:
    """Users' text cannot match, since its quotes are escaped."""
    return html.replace(' href="/', f' href="{root_path(request)}/')
