PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench papers simulator

demo: .venv/installed
	$(BIN)/python examples/demo.py

test: .venv/installed-dev simulator
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# ONLY names the tables or experiments to run again; by default all.
bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

papers: .venv/installed-dev
	$(BIN)/python -m papers $(ONLY)

simulator:
	@bash .ci/install-simulator

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
