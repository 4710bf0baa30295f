PYTHON ?= python3
CORES ?= 18
BIN := .venv/bin

WORKFLOW_TESTS := $(addprefix tests/harness/test_,workflow.py summary.py plan.py)

.PHONY: all install test test-workflow test-rest lint targets

all: install
	$(BIN)/snakemake --cores $(CORES)

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[harness,slurm,dev]'
	touch $@

# The two halves run side by side, each on one thread.
test: install
	$(MAKE) -j2 test-workflow test-rest

test-workflow:
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q $(WORKFLOW_TESTS)

test-rest:
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q $(WORKFLOW_TESTS:%=--ignore=%)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules

targets: install
	$(BIN)/snakemake --cores $(CORES) targets
