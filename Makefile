# Every target sets up what it needs, so each works on a fresh clone.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

# The matrices are small: threads inside each test process only compete for the cores.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: setup test lint demo

setup: $(INSTALLED)
	$(BIN)/lookout hil setup

test: setup
	$(BIN)/pytest -n auto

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
