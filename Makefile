# Every target makes the virtual environment that it needs. PYTHON picks the interpreter:
# 3.11 gets PyMC 5, and 3.12 or later gets PyMC 6.
PYTHON ?= python3
VERSION := $(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
DEMO := .venv-demo-$(VERSION)
DEV := .venv-dev-$(VERSION)
QUICK_TESTS := tests/released tests/test_layout.py tests/numerics tests/data tests/model/test_contract.py
LOWEST := .venv-lowest-$(VERSION)
LOWEST_TESTS := tests/released tests/data tests/results/units tests/distributions/test_samplers.py
# The tests have a process for each core, so none needs threads or a helper to compile.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1

.PHONY: demo test quick lowest lint docs

demo: $(DEMO)/installed
	$(DEMO)/bin/python examples/main_job.py

test: $(DEV)/installed
	$(ONE_THREAD) $(DEV)/bin/python -m pytest -q -n auto --dist loadfile $(PYTEST_ARGS)

quick: $(DEV)/installed
	$(DEV)/bin/python -m pytest -q -x $(QUICK_TESTS) $(PYTEST_ARGS)

lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python -m pytest -q $(LOWEST_TESTS) -k "not numpyro" $(PYTEST_ARGS)

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports --no-cache

docs: $(DEV)/installed
	$(DEV)/bin/python -m sphinx --quiet --fail-on-warning docs site

$(DEMO)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/python -m pip install --quiet --editable .
	touch $@

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python tools/lowest_versions.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt --editable . hypothesis pytest
	touch $@

$(DEV)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/python -m pip install --quiet --editable '.[test,lint,docs]'
	touch $@
