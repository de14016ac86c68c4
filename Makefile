PYTHON ?= python3
VENV := .venv
PINS := --constraint constraints.txt
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint docs

demo: $(VENV)/installed
	mkdir -p demo
	$(BIN)/popfund value popfund/_examples/final-salary/plan.toml
	$(BIN)/popfund compare popfund/_examples/final-salary/plan.toml
	$(BIN)/popfund report popfund/_examples/final-salary/plan.toml -o demo/report.html

test: $(VENV)/ready
	$(BIN)/pytest

test-slow: $(VENV)/ready
	$(BIN)/pytest -m slow

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/ready
	$(BIN)/python docs/generate.py --charts

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet $(PINS) --editable .
	touch $@

$(VENV)/ready: $(VENV)/installed
	$(BIN)/pip install --quiet $(PINS) --editable ".[test,lint]"
	touch $@
