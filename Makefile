PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --constraint constraints.txt
# The tests start hundreds of processes, each of which would compile the source again.
QUICKLY := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=
TESTS := -m pytest -n logical --maxprocesses 4 --dist loadfile

.PHONY: run test test-slow test-browser test-install test-lowest lint docs

# The main job. Flags go in ARGS: make run ARGS="--scenario hedging --seeds 1"
run: .venv/installed
	$(BIN)/python train.py $(ARGS)

test: .venv/installed-dev
	$(QUICKLY) $(BIN)/python $(TESTS) $(ARGS)

# In an environment of its own, with the oldest libraries that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv build/lowest
	$(PYTHON) scripts/lowest_versions.py > build/lowest/versions.txt
	build/lowest/bin/python -m pip install --constraint build/lowest/versions.txt --editable '.[test]'
	$(QUICKLY) build/lowest/bin/python $(TESTS) $(ARGS)

test-slow: .venv/installed-dev
	$(QUICKLY) $(BIN)/python $(TESTS) -m slow $(ARGS)

test-browser test-install: test-%: .venv/installed-dev
	$(BIN)/python -m pytest -m $* $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=.packages $(BIN)/lint-imports --no-cache

docs: .venv/installed-dev
	$(BIN)/python scripts/build_notebook.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	touch .venv/installed $@
