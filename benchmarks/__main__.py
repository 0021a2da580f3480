"""Run every benchmark, or those named, each in a process of its own, and print one table."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.figures import COLLECTOR, Figure, print_table

FOLDER = Path(__file__).parent


def main(names: list[str]) -> int:
    known = sorted(path.stem for path in FOLDER.glob("*.py") if "\ndef measure(" in path.read_text())
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark is called {', '.join(sorted(unknown))}. There are: {', '.join(known)}.")
    failed = []
    with tempfile.TemporaryDirectory() as folder:
        collector = Path(folder) / "figures.jsonl"
        collector.touch()
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, COLLECTOR: str(collector)}
        for name in names or known:
            print(f"running {name}", file=sys.stderr, flush=True)
            command = [sys.executable, "-m", f"benchmarks.{name}"]
            if subprocess.run(command, cwd=FOLDER.parent, env=environment, stdout=sys.stderr).returncode:
                failed.append(name)
        print_table(map(Figure.from_json, collector.read_text().splitlines()))
    if failed:
        print(f"These did not finish: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
