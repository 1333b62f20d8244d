PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-compiled lint notebooks

demo: .venv/installed
	$(BIN)/jdsge demo

test: .venv/installed-for-tests
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist loadfile -m "not slow"

test-slow: .venv/installed-for-tests
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal -m slow $(OPTIONS)

# `make test` runs what it can on NumPy. This runs its numerical tests again, all compiled.
NUMERICAL ?= textbook solvers linear kalman results higher policy model graph estimate dynare/test_answers.py
test-compiled: .venv/installed-for-tests
	JDSGE_COMPILE=always $(BIN)/pytest -q -n auto --maxprocesses 8 --dist loadfile -m "not slow" \
		$(addprefix tests/,$(NUMERICAL))

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Runs each notebook from the top. With SAVE=1, their outputs are replaced.
notebooks: .venv/installed-for-tests
	$(BIN)/python notebooks/run.py $(if $(SAVE),--save)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jdsge needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || (rm -rf .venv; exit 1)

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	@touch $@ .venv/installed
