"""Templates, and the policy that keeps a page from loading or running anything but its own parts."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from app import __version__
from app.reports import formats
from app.reports.blocks import address


def _read(*names: str) -> str:
    return "".join((files("app.reports") / "templates" / name).read_text("utf-8") for name in names)


_STYLE, _DASHBOARD_STYLE = _read("page.css"), _read("page.css", "dashboard/dashboard.css")
# They make one module, in which each may use what those before it define.
_SCRIPT = _read(
    *(f"dashboard/{name}.js" for name in ("calls", "lists", "refresh", "charts", "upload", "start"))
)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _allowed(text: str) -> str:
    return f"'sha256-{_base64(hashlib.sha256(text.encode()).digest())}'"


_POLICY = "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'"
REPORT_POLICY = f"{_POLICY}; style-src {_allowed(_STYLE)}"
DASHBOARD_POLICY = (
    f"{_POLICY}; style-src {_allowed(_DASHBOARD_STYLE)}; script-src {_allowed(_SCRIPT)}; connect-src 'self'"
)

_templates = Environment(
    loader=PackageLoader("app.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters["base64"] = _base64
_templates.globals.update(
    style=Markup(_STYLE),
    dashboard_style=Markup(_DASHBOARD_STYLE),
    script=Markup(_SCRIPT),
    report_policy=REPORT_POLICY,
    version=__version__,
    address=address,
    formats=formats,
)


def render(template: str, **values: object) -> str:
    return _templates.get_template(template).render(values)
