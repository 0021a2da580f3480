"""schemathesis over every route: no 5xx, and no reply off its schema."""

import os
import subprocess
import sys

from tests.support.examples import NAME, populate
from tests.support.service import celery_service

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]
# For a deeper search: FUZZ_EXAMPLES=200 FUZZ_PHASES=examples,coverage,fuzzing,stateful
EXAMPLES = os.environ.get("FUZZ_EXAMPLES", "8")
PHASES = os.environ.get("FUZZ_PHASES", "examples,fuzzing")
CONFIGURATION = """
[dictionaries]
names = {{ values = ["{name}", "{table}"] }}
jobs = {{ values = ["{job}"] }}

[parameters]
"path.name" = {{ dictionary = "names", probability = 0.6 }}
"path.id" = {{ dictionary = "jobs", probability = 0.6 }}
"query.wait" = 2

# Away from what the other routes need to find.
[[operations]]
include-operation-id = ["put_series", "put_series_file", "add_series_rows", "delete_series", "delete_job"]
parameters = {{ "path.name" = "scratch", "path.id" = "{spare_job}" }}
"""


def test_generated_requests_get_documented_replies(servers, tmp_path):
    with celery_service(long_workers=1, warm_up=False, max_job_seconds=5) as service:
        fit, spare = populate(service), populate(service)
        configuration = CONFIGURATION.format(
            name=NAME, table=fit["tables"][0], job=fit["id"], spare_job=spare["id"]
        )
        (tmp_path / "schemathesis.toml").write_text(configuration)
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json", "--seed=1"]
        command += [f"--checks={','.join(CHECKS)}", f"--max-examples={EXAMPLES}", f"--phases={PHASES}"]
        command += ["--suppress-health-check=all", "--no-shrink", "--generation-database=none"]
        command += [f"--header=Authorization: Bearer {service.output('keys', 'create')}"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        print(run.stdout[-20_000:], run.stderr[-3000:])
        exceptions = {event["exception"] for event in service.events() if "exception" in event}
        print(*exceptions, sep="\n")
        assert (run.returncode, len(exceptions)) == (0, 0)
