PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := solvers environment forecasting agents negotiation runs

.PHONY: demo test lint types bench clean

demo: $(VENV)/.installed
	$(BIN)/gridpact run

test: lint types
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.installed-dev build/types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/types $(BIN)/lint-imports --no-cache

types: $(VENV)/.installed-dev build/types
	$(BIN)/mypy $(addprefix -p gridpact.,$(FOLDERS))

bench: $(VENV)/.installed-dev
	for script in tests/benchmarks/bench_*.py; do PYTHONPATH=tests $(BIN)/python $$script || exit 1; done

clean:
	rm -rf build $(VENV) *.egg-info .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.installed

# The checkers find packages by path, so they get the folders under their installed name.
build/types:
	mkdir -p $@/gridpact
	for folder in $(FOLDERS); do ln -s ../../../$$folder $@/gridpact/$$folder; done
