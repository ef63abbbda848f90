PYTHON ?= python3
BIN := .venv/bin
# GPU=1 adds TensorFlow's CUDA libraries, on Linux. They stay for later commands.
WITH_GPU := $(if $(filter-out 0 no,$(GPU)),.venv/.gpu)

# Each study's default experiment: the one that suits open data on a CPU. EXPERIMENT= names another.
segmentation := segmentation-robust
rhythm := rhythm-evaluate
mortality := $(if $(DATA),mortality,mortality-simulated)
af := $(if $(DATA),af,af-simulated)
profiles := $(if $(DATA),profiles,profiles-simulated)

.PHONY: install runtime demo doctor test lint benchmark

# `runtime` is what users need. `install` adds the tools for tests, lint and benchmarks.
runtime: .venv/.runtime $(WITH_GPU)
install: .venv/.installed $(WITH_GPU)

.venv/.runtime: EXTRAS := dask
.venv/.installed: EXTRAS := dask,dev
.venv/.gpu: EXTRAS := gpu
.venv/.runtime .venv/.installed .venv/.gpu: setup.cfg setup.py constraints.txt
	@test -x $(BIN)/pip || { $(PYTHON) .ci/check_python.py && $(PYTHON) -m venv .venv; }
	ECGAI_OWN_ENVIRONMENT=1 $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$(EXTRAS)]'
	touch $@ $(if $(findstring dask,$(EXTRAS)),.venv/.runtime)

doctor: runtime
	$(BIN)/ecgai doctor

demo: runtime
	$(BIN)/ecgai analyze "$$($(BIN)/python -c 'import pydicom.examples as e; print(e.get_path("waveform"))')" \
		--out "$(or $(OUT),ecgai-report)"

# Idle OpenMP threads would spin on the other test process's core.
test: install
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: install
	$(BIN)/python -m benchmarks $(ONLY)

reproduce-%: runtime
	$(BIN)/ecgai reproduce "$(or $(EXPERIMENT),$($*),$*)" $(if $(DATA),--data "$(DATA)") $(if $(OUT),--out "$(OUT)") \
		$(addprefix --set ,$(SET))
