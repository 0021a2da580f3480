"""The manual's links lead somewhere, and none of its examples escapes the tests."""

import re
from collections import Counter

import pytest

from tests.docs.manual import FENCED, PAGES, blocks
from tests.support.data import PROJECT_ROOT

# test_examples.py runs every `sh` block. Other programs have tests of their own, some for a single block.
TESTED_ELSEWHERE = {
    ("docs/python.md", "python"): ("tests/clients/test_pandas.py", None),
    ("docs/clients.md", "python"): ("tests/clients/test_python.py", 1),
    ("docs/clients.md", "js"): ("tests/clients/test_typescript.py", None),
    ("docs/clients.md", "ts"): ("tests/clients/test_typescript.py", None),
    ("docs/engine.md", "python"): ("tests/docs/test_model_table.py", 1),
    ("docs/sql.md", "sql"): ("tests/store/test_relations.py", None),
}
INSTALLS_SERVES_OR_DEPLOYS = re.compile(
    r"make (run|test)|(pip|npm) install|openapi-python-client generate|voldesk (serve|worker|migrate|keys)"
    r"|export |docker |echo .* > \.env$|pg_dump |pg_restore |sqlite3 .*\.backup|mkdir .*\.backup"
)
COMMAND_OR_REQUEST = re.compile(
    r"\s*(\$ |(curl|voldesk|python3?|make|jq|import|SELECT) |(GET|PUT|POST|DELETE) /|\{\s*\")"
)
LINK = re.compile(r"\]\(([^)\s]+)\)")


def untested(name, page):
    """The first line of each block that no test runs, or the line that keeps it from being exempt."""
    found, seen = [], Counter()
    for language, text, _ in blocks(page):
        lines = text.replace("\\\n", "").strip().splitlines()
        seen[language] += 1
        if language == "shell":
            found += [line for line in lines if not INSTALLS_SERVES_OR_DEPLOYS.match(line)]
        elif language == "text":
            found += [line for line in lines if COMMAND_OR_REQUEST.match(line)]
        elif language != "sh":
            test, most = TESTED_ELSEWHERE.get((name, language), (None, 0))
            is_read = test and name.removeprefix("docs/") in (PROJECT_ROOT / test).read_text()
            if not is_read or (most and seen[language] > most):
                found.append(lines[0])
    return found


def anchors(page):
    """As GitHub makes them from the headings."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", FENCED.sub("", page), re.M):
        slug = re.sub(r"[^\w\- ]", "", LINK.sub("", heading).lower()).replace(" ", "-")
        yield f"{slug}-{seen[slug]}" if seen[slug] else slug
        seen[slug] += 1


def broken_links(name, page):
    here, broken = PROJECT_ROOT / name, []
    for link in LINK.findall(FENCED.sub("", page)):
        if not re.match(r"\w+:", link):
            path, _, anchor = link.partition("#")
            target = here.parent / path if path else here
            if not target.exists() or (anchor and anchor not in anchors(target.read_text())):
                broken.append(link)
    return broken


def test_every_example_has_a_test_that_runs_it():
    assert {name: lines for name, page in PAGES.items() if (lines := untested(name, page))} == {}


@pytest.mark.parametrize(
    ("language", "line"),
    [
        ("shell", "curl localhost:8000/v1/jobs"),
        ("text", "voldesk fit demo"),
        ("json", '{"series": "demo"}'),
        ("python", "import voldesk"),
        ("bash", "voldesk jobs"),
        ("", "voldesk jobs"),
    ],
)
def test_an_example_that_would_not_run_is_found(language, line):
    page = f"```sh\nvoldesk jobs\n```\n\nThen:\n\n```{language}\n{line}\n```\n"
    assert untested("docs/api.md", page) == [line]


def test_every_relative_link_and_anchor_resolves():
    assert {name: links for name, page in PAGES.items() if (links := broken_links(name, page))} == {}


def test_a_broken_link_is_found():
    page = "[a](gone.md), [b](series.md#gone), [c](#gone), [d](series.md#spreads-rates-and-pl), [e](#jobs)"
    assert broken_links("docs/api.md", page) == ["gone.md", "series.md#gone", "#gone"]
