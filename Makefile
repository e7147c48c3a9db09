PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs validate bench notebooks cuda-check newest oldest

demo: $(VENV)/.base
	$(BIN)/jaxgeo invert workshop97

test: lint docs
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --nitpicky docs build/docs
	@echo Open build/docs/index.html

# The long checks, in parts that can be run one at a time, as in `make validate-fields`.
V := tests/validation
fields := tests/acoustics $(V)/test_random_seas.py $(V)/test_shear_and_range.py $(V)/test_ice_and_roughness.py
kinds := tests/kinds $(V)/test_kinds.py
calibration := $(V)/sampler/test_calibration.py $(V)/sampler/test_effective_draws.py
trials := $(V)/test_sea_trials.py
layers := $(V)/test_layers.py
trust := $(V)/sampler/test_trust.py
survey := $(V)/test_survey.py
tracks := $(V)/test_tracks.py
waveforms := $(V)/test_waveforms.py
agreement := $(V)/sampler/test_agreement.py
NAMED := fields kinds calibration trials layers trust survey tracks waveforms agreement
rest := $(addprefix --ignore=,$(foreach name,$(NAMED),$($(name))))

validate: oldest $(addprefix validate-,$(NAMED) rest)

validate-%: $(VENV)/.dev
	$(if $($*),,$(error There is no such part. Choose from: $(NAMED) rest))
	$(BIN)/pytest -m validate -n 2 -rPx $($*)

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/run.py

cuda-check:
	$(MAKE) VENV=.venv-cuda .venv-cuda/.cuda
	JAX_PLATFORMS=cpu .venv-cuda/bin/python -m benchmarks.cuda_check

# A short end-to-end run on Python 3.13, which gets the newest JAX and ArviZ.
newest:
	$(MAKE) PYTHON=python3.13 VENV=.venv-newest .venv-newest/.base
	.venv-newest/bin/python -m tests.end_to_end

# The same run with each dependency at the lower bound that pyproject.toml gives it.
oldest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-oldest
	$(BIN)/uv pip install --quiet --resolution lowest-direct --python .venv-oldest/bin/python -e .
	.venv-oldest/bin/python -m tests.end_to_end

$(BIN)/uv:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jaxgeo needs Python 3.11 or later: give make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

# uv is much the faster, and pip is there for a package index that only pip has been told about.
$(VENV)/.%: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -e '$(EXTRA)' || $(BIN)/python -m pip install --quiet -e '$(EXTRA)'
	touch $@

EXTRA = .$(if $(filter base,$*),,[$*])
.SECONDARY:
