PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Further arguments for pytest, the benchmarks or the figures, such as ARGS='-k projection'.
ARGS ?=
# The marks of the slow tests to run, as pytest takes them.
SLOW ?= slow
# The commits of all releases, whose API must keep working.
RELEASES := e959bbb 2f6adf4
# A file of pinned versions to install, if any.
CONSTRAINTS ?=
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal

.PHONY: demo test verify api lint docs figures notebooks benchmarks replications install

demo: $(VENV)/.core
	$(BIN)/svarzoo demo

test: $(VENV)/.test
	$(PYTEST) -m "not slow" $(ARGS)

verify: $(VENV)/.test
	$(PYTEST) -m "$(SLOW)" $(ARGS)

api: $(VENV)/.dev
	$(BIN)/python -m tests.releases.api $(RELEASES)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy svarzoo tools
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build

figures: $(VENV)/.core
	$(BIN)/python -m tools.figures $(ARGS)

notebooks: $(VENV)/.dev
	$(BIN)/jupyter-execute --inplace notebooks/*.ipynb

benchmarks: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

replications: $(VENV)/.dev
	$(BIN)/python -m replications $(ARGS)

install: $(VENV)/.test

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "svarzoo needs Python 3.11 or later. Name one with make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]' $(CONSTRAINTS:%=--constraint %)
	touch $@ $(VENV)/.core

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.test $(VENV)/.core
