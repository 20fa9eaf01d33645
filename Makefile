PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed

.PHONY: demo quick test lint validate benchmark

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(INSTALLED)-dev: $(INSTALLED)
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $@

demo: $(INSTALLED)
	$(BIN)/jaxeos sweep configs/ethoxyethanol_octane.toml --out results/demo

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# Tests of every layer that need little compiling.
QUICK := tests/numerics tests/compiler/test_counts.py tests/data/test_tables.py \
	tests/parameters/test_files.py tests/properties/test_roots.py tests/test_schema.py \
	tests/equilibria/test_cloud_points.py tests/models/test_lfhb.py

quick: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(QUICK)

validate: $(INSTALLED)-dev
	$(BIN)/pytest --numprocesses 2 -m validation

benchmark: $(INSTALLED)-dev
	$(BIN)/python -m profiling.benchmark
	$(BIN)/python -m profiling.other_peers
	$(BIN)/python -m profiling.components
	$(BIN)/python -m profiling.columns
	$(BIN)/python -m profiling.transport
	$(BIN)/python -m profiling.costs
	$(BIN)/python -m profiling.screening
	$(BIN)/python -m profiling.startup
	$(BIN)/python -m profiling.sweep_scaling
