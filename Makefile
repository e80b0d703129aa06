PYTHON ?= python3
VIGIL_DATA ?= ../shared/data
export VIGIL_DATA
export ORT_DISABLE_TELEMETRY = 1
BIN := .venv/bin

.PHONY: demo test lint model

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
	mkdir -p build
	$(BIN)/vigil train "$(VIGIL_DATA)/open-closed/manifest.csv" --model default --out build/default.ckpt \
		--terms "Eyes open and closed, awake; Innopolis University 2017 (Luab/EEGDataset). No licence is known"
	$(BIN)/vigil export build/default.ckpt --out edge/shipped/default.vigil

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/device-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/all-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[train,dev]"
	touch $@ .venv/device-installed
