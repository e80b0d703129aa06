PYTHON ?= python3
VIGIL_DATA ?= ../shared/data
export VIGIL_DATA
export ORT_DISABLE_TELEMETRY = 1
BIN := .venv/bin
# pip compiles all that it installs but an editable project. Where Python may not cache, each start would compile it anew.
COMPILE := $(BIN)/python -m compileall -q edge export firmware_bridge quantize train vigil
AT_THE_FLOORS := tests/edge/recordings tests/edge/test_pipeline.py tests/edge/test_page_addresses.py \
	tests/firmware_bridge tests/train/test_labels.py tests/vigil/test_commands.py tests/vigil/test_demo.py

.PHONY: demo help check test test-device floors lint model accuracy models footprint soak performance dist image

demo: .venv/device-installed ## Install what a device needs, and play a simulated drive
	$(BIN)/vigil demo

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

check: lint ## Lint, and the tests that need no browser, broker or training: a minute or two
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 4 --dist worksteal -m 'not device and not slow'

# Four workers even on two cores, since the tests of live boards mostly wait.
test: lint .venv/numpy1/installed ## Lint, and all tests but those of the frozen builds
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

test-device: dist .venv/all-installed ## Test the frozen builds, an image and the service; needs root
	$(BIN)/pytest -m device

floors: | $(BIN)/pip ## Test with the oldest version of each dependency that pyproject.toml allows
	$(PYTHON) -m venv --clear .venv/floors
	.venv/floors/bin/pip install --quiet "pip>=23" tomli
	.venv/floors/bin/python benchmarks/floors.py formats lsl tflite train > .venv/floors/wanted.txt
	.venv/floors/bin/pip install --quiet --requirement .venv/floors/wanted.txt --editable . hypothesis pandas psutil pytest selenium
	.venv/floors/bin/pytest $(AT_THE_FLOORS)

lint: .venv/all-installed ## Ruff, mypy and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

model: .venv/all-installed ## Train and export the shipped model again
	$(BIN)/python -m export.shipped "$(VIGIL_DATA)"

accuracy: .venv/all-installed ## Measure and write docs/accuracy.md
	$(BIN)/python -m benchmarks.accuracy "$(VIGIL_DATA)"

models: .venv/all-installed ## Measure and write docs/models.md: a few hours
	$(BIN)/python -m benchmarks.models "$(VIGIL_DATA)"

footprint: .venv/all-installed ## Measure the processor time and memory of a live device
	$(BIN)/python -m benchmarks.footprint

soak: .venv/all-installed ## Play 30 days of signal fast, with dropouts, restarts and a full disk
	$(BIN)/python -m benchmarks.soak

performance: .venv/all-installed ## Measure and write docs/performance.md
	$(BIN)/python -m benchmarks.performance "$(VIGIL_DATA)"

dist: | $(BIN)/pip ## Build the wheel and the frozen programs into dist/
	$(BIN)/python -m deploy.dist $(MACHINES)

# Make puts variables from its command line in the environment, where no file name can be taken for shell code.
image: | $(BIN)/pip ## Make an SD card image: make image BASE=raspios.img [ACCESS=access.toml]
	@$(BIN)/python -c "import tomllib" 2>/dev/null || $(BIN)/pip install --quiet tomli
	$(BIN)/python -m deploy.image --out="$${OUT:-dist/vigil.img}" $${BUILD:+--build="$$BUILD"} \
		$${ACCESS:+--access="$$ACCESS"} -- "$${BASE:?give the stock image, as in: make image BASE=raspios.img}"

# The pip of Ubuntu 22.04, and so of JetPack 6, builds this project as UNKNOWN-0.0.0.
$(BIN)/pip:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "pip>=23"

.venv/device-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	$(COMPILE)
	touch $@

.venv/all-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[formats,lsl,tflite,torch,train,dev]"
	$(COMPILE)
	touch $@ .venv/device-installed

# A device with tflite-runtime and nothing else to run graphs. It has wheels only for Linux and Python up to 3.11.
OLD_DEVICE := sys_platform == 'linux' and python_version < '3.12'
.venv/numpy1/installed: | $(BIN)/pip
	$(PYTHON) -m venv .venv/numpy1
	.venv/numpy1/bin/pip install --quiet "numpy<2; $(OLD_DEVICE)" "tflite-runtime==2.14.0; $(OLD_DEVICE)" edfio
	touch $@
