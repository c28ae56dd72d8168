PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A thread each: workers whose thread pools share cores wait on each other.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
WORKERS ?= -n logical --maxprocesses 4 --dist loadfile

READING_AND_TRACKING := tests/io tests/exports/test_results.py tests/cli/test_track_command.py
DEBUG_TRAINING := tests/training/runner/test_sweeps.py::test_debug_needs_no_corpus_and_a_sweep_makes_two_runs
# Between them, these two lists use every dependency.
WITHOUT_TRAINING := $(READING_AND_TRACKING) $(addprefix tests/,evaluation corpus_stats features descriptors decoding/grid \
	decoding/dbn/test_viterbi.py decoding/particles/test_filter.py networks/test_weights.py synthesis/test_concert.py \
	corpora/datasets/test_dhrupad.py robustness/test_files.py pipelines/test_export.py report/test_figures.py \
	separation/test_builtin.py separation/test_demucs.py cli/test_segment_command.py cli/test_stats_command.py \
	workbench/server)
OTHER_EXTRAS := separate,serve
TRAINING_EXTRAS := optuna,slurm,wandb
WITH_TRAINING := $(addprefix tests/training/,runner/test_configs.py runner/test_jobs.py runner/test_sweeps.py \
	engine/test_loggers.py data/test_stem_cache.py patterns/test_fitting.py \
	engine/test_distributed.py::test_submitit_runs_a_job_of_two_tasks)

# $(call test-in,FOLDER,ARGUMENTS OF THE INSTALL,TESTS) tests in a new environment.
define test-in
$(BIN)/uv venv --clear --python $(PYTHON) $(1)
$(BIN)/uv pip install --python $(1) $(2)
$(BIN)/uv pip install --python $(1) pytest pytest-xdist
$(ONE_THREAD) $(1)/bin/pytest $(WORKERS) $(3)
endef

.PHONY: demo docs peers test test-install test-newest test-lowest test-slow lint

demo: $(VENV)/.installed
	$(BIN)/avartan demo -o demo

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

# madmom, for the benchmarks and for the tests of the notebook and tutorial that compare with it.
peers: $(VENV)/.installed-dev
	$(BIN)/pip install -r benchmarks/requirements.txt

test: $(VENV)/.installed-dev
	$(ONE_THREAD) $(BIN)/pytest $(WORKERS)

test-install: $(VENV)/.installed-dev
	$(BIN)/pytest -m clean_install tests/test_install.py

test-slow: $(VENV)/.installed-dev
	$(ONE_THREAD) $(BIN)/pytest -n 2 -m slow

test-newest: $(BIN)/uv
	$(call test-in,.venv-newest,--upgrade -e '.[train]',$(DEBUG_TRAINING) $(READING_AND_TRACKING))

# Twice, since training needs a later torch than the rest.
test-lowest: $(BIN)/uv
	$(call test-in,.venv-lowest,--resolution lowest-direct -e '.[$(OTHER_EXTRAS)]',$(WITHOUT_TRAINING))
	$(call test-in,.venv-lowest,--resolution lowest-direct -e '.[$(TRAINING_EXTRAS)]',$(WITH_TRAINING))

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Avartan needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install 'uv>=0.8'

# The stamps keep pip from running again until pyproject.toml changes.
$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e '.[serve]'
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e '.[dev]'
	touch $@ $(VENV)/.installed
