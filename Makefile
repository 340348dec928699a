PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST_VENV ?= $(VENV)/lowest
UV_VERSION := 0.13.15

.PHONY: install demo test test-lowest lint lock

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "elmcast needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv==$(UV_VERSION)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --requirement requirements.lock --editable .
	touch $@

demo: install
	$(BIN)/elmcast demo

# Three workers fill two cores, since the tests of `serve` spend much of their time waiting.
test: install
	$(BIN)/pytest -q --numprocesses 3 --dist loadfile --no-loadscope-reorder

# The tests against the lowest versions that pyproject.toml allows, with today's test tools.
test-lowest: install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST_VENV)
	$(BIN)/uv pip compile --quiet --python $(BIN)/python --resolution lowest-direct --extra dask --extra s3 \
		--no-header --no-annotate pyproject.toml > $(LOWEST_VENV)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST_VENV) --requirement $(LOWEST_VENV)/lowest.txt --editable '.[dev]'
	$(LOWEST_VENV)/bin/pytest -q $(TESTS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: install
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock
