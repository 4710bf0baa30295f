PYTHON ?= python3
CORES ?= 18
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet

WORKFLOW_TESTS := $(addprefix tests/harness/test_,workflow.py summary.py plan.py suite.py)

.PHONY: all install test test-workflow test-rest lint suite copt hard jobs duels key-rates targets full-grid

all: install
	$(BIN)/snakemake --cores $(CORES)

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt $(wildcard solver/bellbound/support/kernels/*.[ch])
	$(PYTHON) -m venv .venv
	$(PIP) --constraint constraints.txt --editable '.[workflow,slurm,dev]'
	@# Not every system has a wheel of these, or one of the pinned version.
	for baseline in mosek sdpa-python; do \
	    $(PIP) --only-binary :all: --constraint constraints.txt $$baseline \
	    || $(PIP) --only-binary :all: $$baseline \
	    || echo "$$baseline cannot be installed here, so its rows will say so."; \
	done
	for peer in pymanopt qics; do \
	    $(PIP) --constraint constraints.txt $$peer \
	    || echo "$$peer cannot be installed here, so its rows will say so."; \
	done
	$(PIP) --constraint constraints.txt ncpol2sdpa MoMPy inflation \
	    || echo "The tools of docs/other-tools.md cannot be installed here, so it is not tested."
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

suite: install
	$(BIN)/snakemake --cores $(CORES) suite

# COPT is commercial. Without a licence it limits a problem's size, and is for non-commercial use.
copt: install
	$(PIP) --constraint constraints.txt coptpy

hard: install
	$(BIN)/snakemake --cores $(CORES) hard

jobs: install
	$(BIN)/snakemake --cores $(CORES) jobs

duels: install
	$(PIP) --constraint constraints.txt dwave-samplers \
	    || echo "dwave-samplers cannot be installed here, so its rows will say so."
	$(BIN)/snakemake --cores $(CORES) duels

key-rates: install
	$(BIN)/snakemake --cores $(CORES) key_rates

targets: install
	$(BIN)/snakemake --cores $(CORES) targets

# The run itself stays in paper/, out of git. Its verdicts, means and three figures are kept.
full-grid: install
	$(BIN)/snakemake --cores $(CORES) --configfile workflow/configs/paper.yaml
	mkdir -p results/full-grid figures/full-grid
	cp $(foreach name,claims means,paper/results/$(name).csv paper/results/$(name).md) results/full-grid
	cp $(foreach name,time error memory,paper/figures/$(name).*) figures/full-grid
