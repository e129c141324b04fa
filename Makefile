PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
READY := .venv/.ready

PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile
POSTGRES ?= postgres://127.0.0.1/postgres

.PHONY: demo test test-postgres test-slow lint bench pins

demo: $(READY)  ## Serve an invented program on loopback
	@exec $(BIN)/python manage.py demo --port $(PORT)

test: $(READY)  ## Run the tests on SQLite
	$(PYTEST)

test-postgres: $(READY)  ## Run the same tests on PostgreSQL, in databases of their own
	CBP_TEST_DATABASE_URL=$(POSTGRES) $(PYTEST) -m 'not slow or on_postgres'

test-slow: $(READY)  ## Run the tests that walk the demo in a browser, start servers, build the wheel, or visit every page
	$(PYTEST) -m slow

bench: $(READY)  ## Measure speed, memory and disk against DuckDB and pandas
	$(BIN)/uv pip install --quiet --python $(BIN)/python --group bench
	$(BIN)/python -m benchmarks $(BENCH)

lint: $(READY)  ## Check style, types, floors and migrations
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python manage.py makemigrations --check --dry-run --settings tests.settings

pins: $(BIN)/uv  ## Pin the dependencies of pyproject.toml in requirements.txt
	$(BIN)/uv export --quiet --no-header --no-emit-project --no-hashes --no-annotate --output-file requirements.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "CBP Portal needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

$(READY): requirements.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --requirement requirements.txt
	@touch $@
