PYTHON ?= python3
VIGIL_DATA ?= ../shared/data
export VIGIL_DATA
export ORT_DISABLE_TELEMETRY = 1
BIN := .venv/bin

.PHONY: demo test lint model accuracy

demo: .venv/device-installed
	$(BIN)/vigil demo

test: lint
	$(BIN)/pytest

lint: .venv/all-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

model: .venv/all-installed
	$(BIN)/python -m export.shipped "$(VIGIL_DATA)"

accuracy: .venv/all-installed
	$(BIN)/python -m benchmarks.accuracy "$(VIGIL_DATA)"

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/device-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/all-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[train,dev]"
	touch $@ .venv/device-installed
