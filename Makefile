PYTHON ?= python3
VENV ?= .venv
BENCH_VENV ?= build/bench
BIN := $(VENV)/bin
FOLDERS := solvers environment forecasting agents negotiation runs

.PHONY: demo quick test test-wheel test-floors lint types reference pictures bench clean

demo: $(VENV)/.installed
	$(BIN)/gridpact run

# The mathematics and the bargaining game, without the readers, the reports and the other games.
QUICK := tests/solvers tests/agents tests/environment $(addprefix tests/negotiation/test_,\
	bargaining.py own_meters.py devices.py chosen_sizes.py combinations.py replay.py)
quick: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/pytest -q -n 2 $(QUICK) --ignore tests/environment/readers

test: lint types
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.installed-dev build/types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/types $(BIN)/lint-imports --no-cache

types: $(VENV)/.installed-dev build/types
	$(BIN)/mypy $(addprefix -p gridpact.,$(FOLDERS))

# The tests once more, on the installed wheel: make test-wheel PYTHON=python3.12
test-wheel:
	rm -rf build/wheel build/lib
	$(PYTHON) -m venv build/wheel
	build/wheel/bin/python -m pip wheel --quiet --no-deps --wheel-dir build/wheel .
	build/wheel/bin/python -m pip install --quiet "$$(ls build/wheel/gridpact-*.whl)[dev]"
	build/wheel/bin/pytest -q -n 2

# The readers' tests, and each built-in case briefly, on the lowest versions that pyproject.toml allows.
test-floors:
	rm -rf build/floors build/lib
	$(PYTHON) -m venv build/floors
	sed -n '/^dependencies/,/^]/s/^ *"\([a-z0-9-]*\)[^>]*>=\([0-9.]*\).*/\1==\2/p' pyproject.toml \
		> build/floors/pins.txt
	build/floors/bin/python -m pip install --quiet --constraint build/floors/pins.txt . pytest
	build/floors/bin/pytest -q tests/environment/readers tests/environment/test_clock_changes.py
	for case in $(basename $(notdir $(wildcard runs/cases/*.toml))); do \
		days=7; [ $$case != rooftop-forecast ] || days=200; \
		build/floors/bin/gridpact run $$case --set time.days=$$days --out build/floors/results || exit 1; \
	done

reference: $(VENV)/.installed
	$(BIN)/python docs/make_reference.py

# The manual's pictures and the notebooks' outputs. It needs Chromium.
pictures: $(VENV)/.installed-dev
	PYTHONPATH=tests $(BIN)/python docs/make_pictures.py

# One alone: make bench BENCH=pricing
BENCH ?= *
bench: $(BENCH_VENV)/.installed
	for script in tests/benchmarks/bench_$(BENCH).py; do \
		PYTHONPATH=tests $(BENCH_VENV)/bin/python $$script || exit 1; \
	done

# Apart, because the peers hold some libraries back.
$(BENCH_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(BENCH_VENV)
	$(BENCH_VENV)/bin/python -m pip install --quiet -e ".[bench]"
	touch $@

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
