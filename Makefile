PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PINNED := $(PIP) --constraint constraints.txt

.PHONY: demo test lint docs constraints clean

demo: $(VENV)/.has-product
	$(BIN)/pvagent demo $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup $(ARGS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rewrites the tables that are generated from the code.
docs: $(VENV)/.has-product
	$(BIN)/python -m docs.tables

# Lists the newest versions that pyproject.toml allows. Commit them once `make test lint` passes.
constraints: VENV := build/newest
constraints:
	$(PYTHON) -m venv --clear $(VENV)
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -e '.[test,lint]'
	echo '# The versions that the tests pass with. `make constraints` writes this file.' >$(VENV)/list
	$(VENV)/bin/python -m pip freeze --exclude-editable >>$(VENV)/list
	mv $(VENV)/list constraints.txt
	rm -rf $(VENV)

clean:
	rm -rf $(VENV) build dist .*_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pvagent needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-product: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing pvagent into $(VENV)"
	$(PINNED) -e .
	@touch $@

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(PINNED) -e '.[$*]'
	@touch $@
