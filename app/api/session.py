"""Signing a browser in, so that pages and links work with no key in any URL."""

from importlib.resources import files

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from app.api.access import SESSION_PATH, Caller, bearer_key, cookie_name
from app.api.root_path import root_path, with_root_links
from app.api.routing import make_router
from app.schemas import Reply

router = make_router("access")


class Session(Reply):
    workspace: str
    read_only: bool
    key_id: str | None = Field(description="Null where the service runs without keys.")


def sign_in_page(request: Request) -> Response:
    """What a browser gets in place of a 401 problem. Once signed in, it loads the same address again."""
    headers = {
        "WWW-Authenticate": 'Bearer realm="voldesk"',
        "Cache-Control": "no-store",
        "X-Frame-Options": "DENY",
    }
    html = (files("app.api") / "sign_in.html").read_text("utf-8")
    return HTMLResponse(with_root_links(request, html), 401, headers)


@router.get(SESSION_PATH)
async def get_session(request: Request) -> Session:
    """The workspace and the rights of the caller."""
    caller: Caller = request.state.caller
    return Session(workspace=caller.workspace, read_only=caller.read_only, key_id=caller.key_id)


@router.post(SESSION_PATH)
async def sign_in(request: Request, response: Response) -> Session:
    """Keep the key of the Authorization header in an HttpOnly cookie, until the browser closes."""
    if key := bearer_key(request):
        is_https = request.headers.get("origin", "").startswith("https:")
        path = root_path(request) or "/"
        response.set_cookie(
            cookie_name(request), key, path=path, httponly=True, samesite="lax", secure=is_https
        )
    return await get_session(request)


@router.delete(SESSION_PATH, status_code=204)
async def sign_out(request: Request, response: Response) -> None:
    """Forget the cookie."""
    response.delete_cookie(cookie_name(request), path=root_path(request) or "/", httponly=True)
