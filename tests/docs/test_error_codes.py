"""docs/errors.md lists exactly the codes that the source can give, with their statuses."""

import ast
import re
from collections import defaultdict

from app import errors
from tests.docs.manual import PAGES
from tests.support.data import PROJECT_ROOT

STATUSES = {name: kind.status for name, kind in vars(errors).items() if isinstance(kind, type)}
CLIENT_ERRORS = ("Error", "Refused", "NotFound", "Denied", "Unavailable", "JobFailed", "Failure")
# For each callable that takes a code: the place of that argument, and the status that it leads to.
TAKES_A_CODE = {
    **{name: (0, status) for name, status in STATUSES.items()},
    **dict.fromkeys(CLIENT_ERRORS, (0, None)),
    "_refuse_where": (2, 422),
    "_BadLineError": (1, 422),
}
PUT_TOGETHER = {
    "f'invalid_{option}'": ["invalid_interval", "invalid_bar_length"],
    "f'{self.resource}_not_found'": ["forecast_not_found", "portfolio_not_found"],
}
# The framework's own refusals are named for their status.
OF_THE_FRAMEWORK = {"not_found": 404, "method_not_allowed": 405}
ROW = re.compile(r"^\| `(\w+)` \| ([^|]+) \| (.+) \|$", re.M)


def spelled_by(node):
    """Nothing for a variable, which passes on a code that was made elsewhere."""
    match node:
        case ast.Constant(str(code)):
            return [code]
        case ast.IfExp():
            return spelled_by(node.body) + spelled_by(node.orelse)
        case ast.JoinedStr():
            return PUT_TOGETHER[ast.unparse(node)]
    return []


def codes_in(path):
    for node in ast.walk(ast.parse(path.read_text())):
        match node:
            case ast.Call(ast.Name("problem_response"), [ast.Constant(status), code, *_]):
                yield code, status
            case ast.Call(ast.Name(name) | ast.Attribute(attr=name)) if name in TAKES_A_CODE:
                place, status = TAKES_A_CODE[name]
                named = [keyword.value for keyword in node.keywords if keyword.arg == "code"]
                yield from ((code, status) for code in [*node.args[place : place + 1], *named])
            case ast.Dict([ast.Constant("code"), *_], [code, *_]):
                yield code, None
            case ast.Return(ast.Tuple([code, _])) if path.name == "cell_errors.py":
                yield code, 422


def statuses_in_source():
    found = defaultdict(set, {code: {status} for code, status in OF_THE_FRAMEWORK.items()})
    for path in [*PROJECT_ROOT.glob("app/**/*.py"), *PROJECT_ROOT.glob("voldesk/**/*.py")]:
        for node, status in codes_in(path):
            for code in spelled_by(node):
                found[code].add(status)
    return found


def test_the_page_lists_each_code_of_the_source_once_with_its_status():
    in_source, rows = statuses_in_source(), ROW.findall(PAGES["docs/errors.md"])

    assert sorted(code for code, _, _ in rows) == sorted(in_source)
    for code, statuses, _ in rows:
        assert re.fullmatch(r"\d{3}(, \d{3})*|job|stale|client|startup", statuses), code
        assert {int(status) for status in re.findall(r"\d+", statuses)} <= in_source[code], code
