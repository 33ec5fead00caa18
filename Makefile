# Every target sets up what it needs, so each works on a fresh clone.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
# Yamcs, Java and Basilisk stay out of the product's environment.
CLIENTS := out/venv-clients

# The matrices are small: threads inside each test process only compete for the cores.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: setup test test-clients lint demo

setup: $(INSTALLED)
	$(BIN)/lookout hil setup

test: setup
	$(BIN)/pytest -n auto --dist worksteal

test-clients: $(CLIENTS)/.installed
	$(CLIENTS)/bin/pytest --confcutdir=tests/clients tests/clients/test_*.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: $(INSTALLED)
	$(BIN)/lookout sim run geo-real --target micropython --out out/demo

$(INSTALLED): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[hil,images,dev]'
	touch $@

$(CLIENTS)/.installed: pyproject.toml
	test -x $(CLIENTS)/bin/pip || $(PYTHON) -m venv $(CLIENTS)
	$(CLIENTS)/bin/pip install --quiet --disable-pip-version-check -e '.[hil,test-clients]'
	touch $@
