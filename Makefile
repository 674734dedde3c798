# make        installs oppgen into .venv and runs the main job
# make test   runs the tests
# make lint   runs ruff, mypy and import-linter
# make tutorial PYTHON=python3.13   follows the tutorial in a new environment of that Python
# make tables solves the shipped tables afresh

PYTHON ?= python3
SPEC ?= tables/five_level.toml
OUT ?= build
PYTEST_FLAGS ?= --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

VENV := .venv
BIN := $(VENV)/bin

.PHONY: all install test lint tutorial tutorial-env tables

all: install
	$(BIN)/oppgen build $(SPEC) -o $(OUT)

install: $(VENV)/.installed

test: $(VENV)/.installed-dev
	$(BIN)/pytest $(PYTEST_FLAGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

tutorial: tutorial-env $(VENV)/.installed-dev
	OPPGEN_TUTORIAL_PYTHON=$(CURDIR)/$(VENV)-tutorial/bin/python $(BIN)/pytest tests/test_tutorial.py

tutorial-env:
	$(PYTHON) -m venv --clear $(VENV)-tutorial
	$(VENV)-tutorial/bin/pip install --quiet --disable-pip-version-check '.[tutorial]'

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "oppgen needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.installed

tables: $(VENV)/.installed
	for spec in tables/*.toml; do \
		rm -f $${spec%.toml}.h5 && $(BIN)/oppgen solve $$spec -o $${spec%.toml}.h5 --strict || exit; \
	done
