"""The `voldesk` command. Each module holds a group of commands, which import heavy packages themselves."""

import os
import sys

# Set before numpy loads, and inherited by workers: the cores go to processes, not to BLAS threads.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")


def main() -> None:
    from app.cli.root import cli
    from app.errors import VoldeskError

    try:
        cli(prog_name="voldesk")
    except VoldeskError as error:
        sys.exit(f"voldesk: {error.detail}")
