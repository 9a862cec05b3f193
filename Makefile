PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
PEERS := .venv-peers
PYTEST := $(BIN)/pytest -n 2 --dist loadfile

.PHONY: demo paper bench test test-slow lint

demo: $(INSTALLED)
	$(BIN)/vjpsweep run experiments/frame-interval.toml --out runs/frame-interval

paper: $(INSTALLED)
	$(BIN)/python -m paper

bench: $(PEERS)/.installed
	$(PEERS)/bin/python -m benchmarks.peers

test: $(INSTALLED)
	$(PYTEST) -m "not slow"

test-slow: $(INSTALLED)
	$(PYTEST) -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

# `particles` declares NumPy below 2 but runs on 2, so it is installed without its pins.
$(PEERS)/.installed: pyproject.toml
	test -x $(PEERS)/bin/pip || $(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --editable . pyabc xyzpy joblib scikit-learn
	$(PEERS)/bin/python -m pip install --quiet --no-deps particles
	touch $@
