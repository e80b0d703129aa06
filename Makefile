PYTHON ?= python3
VIGIL_DATA ?= ../shared/data
export VIGIL_DATA
export ORT_DISABLE_TELEMETRY = 1
BIN := .venv/bin

.PHONY: demo test test-device lint model accuracy models footprint performance dist image

demo: .venv/device-installed
	$(BIN)/vigil demo

# Three workers even on two cores, since the tests of live boards mostly wait.
test: lint .venv/numpy1/installed
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile

test-device: dist .venv/all-installed
	$(BIN)/pytest -m device

lint: .venv/all-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

model: .venv/all-installed
	$(BIN)/python -m export.shipped "$(VIGIL_DATA)"

accuracy: .venv/all-installed
	$(BIN)/python -m benchmarks.accuracy "$(VIGIL_DATA)"

models: .venv/all-installed
	$(BIN)/python -m benchmarks.models "$(VIGIL_DATA)"

footprint: .venv/all-installed
	$(BIN)/python -m benchmarks.footprint

performance: .venv/all-installed
	$(BIN)/python -m benchmarks.performance "$(VIGIL_DATA)"

dist: | $(BIN)/pip
	$(BIN)/python -m deploy.dist $(MACHINES)

# Make puts variables from its command line in the environment, where no file name can be taken for shell code.
image: | $(BIN)/pip
	$(BIN)/python -m deploy.image --out="$${OUT:-dist/vigil.img}" $${BUILD:+--build="$$BUILD"} -- \
		"$${BASE:?give the stock image, as in: make image BASE=raspios.img}"

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/device-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/all-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[formats,tflite,torch,train,dev]"
	touch $@ .venv/device-installed

# A device with tflite-runtime and nothing else to run graphs. It has wheels only for Linux and Python up to 3.11.
OLD_DEVICE := sys_platform == 'linux' and python_version < '3.12'
.venv/numpy1/installed: | $(BIN)/pip
	$(PYTHON) -m venv .venv/numpy1
	.venv/numpy1/bin/pip install --quiet "numpy<2; $(OLD_DEVICE)" "tflite-runtime==2.14.0; $(OLD_DEVICE)" edfio
	touch $@
