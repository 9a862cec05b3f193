PYTHON ?= python3
OLDEST_PYTHON := 3.11
NEWEST_PYTHON := 3.13
NEXT_PYTHON := 3.14
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
LOWEST := .venv-lowest
NEXT := .venv-next
CLOUD := .venv-cloud
KUBERNETES := .venv-kubernetes
PEERS := .venv-peers
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)
PYTEST := $(BIN)/pytest -n 2 --dist loadfile

.PHONY: demo paper bench docs test test-slow test-other-processor test-newest test-next test-lowest test-cloud test-kubernetes lint

demo: $(INSTALLED)
	$(BIN)/vjpsweep run experiments/pmcmc-vs-abc.toml --out runs/pmcmc-vs-abc

paper: $(INSTALLED)
	$(BIN)/python -m paper

bench: $(PEERS)/.installed
	$(PEERS)/bin/python -m benchmarks.peers

docs: $(INSTALLED)
	$(BIN)/python docs/build_site.py

test: $(INSTALLED)
	$(PYTEST) -m "not slow"

test-slow: $(INSTALLED)
	$(PYTEST) -m slow

# As on a processor with only the oldest instructions, which rounds in other ways.
test-other-processor: $(INSTALLED)
	NUMBA_CPU_NAME=generic OPENBLAS_CORETYPE=Nehalem NPY_DISABLE_CPU_FEATURES="$$($(BIN)/python -c \
		'import numpy; print(*numpy.show_config("dicts")["SIMD Extensions"].get("found", []))')" \
	$(PYTEST) tests/pinned tests/sweep/test_replay.py

# The slow tests build the docs.
test-newest: $(CLOUD)/.installed
	python=$$(.ci/find-python $(NEWEST_PYTHON)) && \
	VJPSWEEP_OTHER_PYTHON=$(abspath $(CLOUD))/bin/python \
	$(MAKE) lint test test-slow test-other-processor \
		PYTHON="$$python" VENV=.venv-$(NEWEST_PYTHON)

test-next: $(NEXT)/.installed
	$(NEXT)/bin/pytest tests/registry tests/sweep/test_budget.py

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest tests/test_installed.py tests/sweep/test_replay.py \
		tests/numerics/test_kernel_cache.py tests/numerics/test_clock.py \
		tests/numerics/test_lanes.py \
		tests/sweep/summary/test_summary.py tests/plots/test_export.py

test-cloud: $(CLOUD)/.installed
	$(CLOUD)/bin/pytest tests/cluster/test_kubernetes.py tests/cluster/test_ec2.py

test-kubernetes: $(CLOUD)/.installed $(KUBERNETES)/.installed
	$(AS_ROOT) tests/kubernetes/isolated $(CLOUD)/bin/pytest -p no:cacheprovider tests/kubernetes

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(NEXT)/.installed: pyproject.toml
	python=$$(.ci/find-python $(NEXT_PYTHON)) && "$$python" -m venv --clear $(NEXT)
	$(NEXT)/bin/python -m pip install --quiet --editable . pytest pytest-timeout
	touch $@

# pip cannot choose the lowest versions, so uv does, trusting the system's certificates as pip does.
# The tests' own tools are then held to what it chose.
$(LOWEST)/.installed: pyproject.toml
	python=$$(.ci/find-python $(OLDEST_PYTHON)) && "$$python" -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet "uv>=0.14"
	$(LOWEST)/bin/uv pip compile --quiet --system-certs --python $(LOWEST) \
		--resolution lowest-direct pyproject.toml --output-file $(LOWEST)/lowest.txt
	$(LOWEST)/bin/uv pip install --quiet --system-certs --python $(LOWEST) \
		--constraint $(LOWEST)/lowest.txt --editable . arviz pytest pytest-timeout
	touch $@

# Apart from the rest, since the AWS libraries hold back python-dateutil, which pandas uses.
# It has the oldest Python, so that it can also be a worker on the wrong one.
$(CLOUD)/.installed: pyproject.toml
	test -x $(CLOUD)/bin/pip || "$$(.ci/find-python $(OLDEST_PYTHON))" -m venv $(CLOUD)
	$(CLOUD)/bin/python -m pip install --quiet --editable . \
		dask-kubernetes "dask-cloudprovider[aws]" pytest pytest-timeout
	touch $@

# The control plane, and the Dask operator on the Python of its own image, which is not the pods'.
$(KUBERNETES)/.installed:
	rm -rf $(KUBERNETES)
	micromamba create --quiet --yes --prefix $(abspath $(KUBERNETES)) --channel conda-forge \
		kubernetes-server kubernetes-client etcd python=3.12 pip
	$(KUBERNETES)/bin/python -m pip install --quiet "dask-kubernetes>=2026.3"
	touch $@

# `particles` declares NumPy below 2 but runs on 2, so it is installed without its pins.
# torch comes before sbi, which would take the newest; a CPU build of it is enough.
$(PEERS)/.installed: pyproject.toml
	test -x $(PEERS)/bin/pip || $(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet torch==2.13.0
	$(PEERS)/bin/python -m pip install --quiet --editable . pyabc sbi xyzpy joblib scikit-learn
	$(PEERS)/bin/python -m pip install --quiet --no-deps particles
	touch $@
