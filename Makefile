PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Further arguments for pytest or the benchmarks, such as ARGS='-m "not slow"'.
ARGS ?=

.PHONY: demo test lint docs notebooks benchmarks replications install

demo: $(VENV)/.core
	$(BIN)/svarzoo demo

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build

notebooks: $(VENV)/.dev
	$(BIN)/jupyter-execute --inplace notebooks/*.ipynb

benchmarks: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

replications: $(VENV)/.dev
	$(BIN)/python -m replications $(ARGS)

install: $(VENV)/.dev

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "svarzoo needs Python 3.11 or later. Name one with make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.core
