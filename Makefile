PYTHON ?= python3
VENV ?= .venv
HOST ?= 127.0.0.1
PORT ?= 8000
BIN := $(VENV)/bin

.PHONY: run test quick lint bench openapi install constraints

## Start the embedded service, show a forecast of simulated ticks, and keep serving.
run: $(VENV)/.installed-run
	$(BIN)/voldesk demo --host $(HOST) --port $(PORT)

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder $(PYTEST_ARGS)

## Some tests of every layer, in about a minute. They need no server and no outside data.
quick: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder -q @tests/quick.txt $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

## Every benchmark, or some: make bench ONLY="round_trip start_up"
bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

## Write docs/openapi.json anew. Refused if that would break a client.
openapi: $(VENV)/.installed-dev
	$(BIN)/python -m tests.support.contract

install: $(VENV)/.installed-dev

## Pin the dependencies anew; needs uv.
constraints:
	uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 --all-extras \
		pyproject.toml --output-file constraints.txt

EXTRAS_run :=
EXTRAS_dev := [dev]
EXTRAS_bench := [dev,bench]

$(VENV)/.installed-%: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip --version >/dev/null 2>&1 || $(BIN)/python -m ensurepip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt \
		--editable '.$(EXTRAS_$*)'
	touch $@
