PYTHON ?= python3
CORES ?= 18
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet

KERNEL_SOURCES := $(wildcard solver/bellbound/support/kernels/*.[ch])
# These take about as long as all the others.
WORKFLOW_TESTS := tests/harness tests/test_docs.py
KERNEL_TESTS := $(addprefix tests/solver/,support/test_kernels.py npa/test_words.py sdp/methods \
    presolve/test_involutions.py strategies/test_measurements.py strategies/test_signs.py \
    questions/bounds/test_classical.py)
# These reach the kernels through whole solves.
SOLVE_TESTS := $(addprefix tests/solver/,sdp/test_warm_start.py solving/test_lifting.py \
    questions/bounds/test_operators.py questions/bounds/test_see_saw.py)
# Structs are filled in part, and tasks share one signature, on purpose.
STRICT := -Wall -Wextra -Werror -Wno-missing-field-initializers -Wno-unused-parameter
# The release tools have an environment of their own, since their needs clash with Snakemake's.
TOOLS := build/tools/bin
AUDIT := auditwheel==6.8.2 patchelf==0.19.3.0
ON_LINUX := $(filter Linux,$(shell uname -s))
SANITISED = PYTHONPATH=build/sanitised ASAN_OPTIONS=detect_leaks=0 \
    LD_PRELOAD="$$(cc -print-file-name=libasan.so) $$(cc -print-file-name=libstdc++.so)"
LOWEST := build/lowest
ARM := build/arm
EMULATED = PYTHONPATH=$(ARM)/site OPENBLAS_NUM_THREADS=1 OPENBLAS_CORETYPE=ARMV8 \
    qemu-aarch64 -L $(ARM) $(ARM)/usr/bin/python3.11

.PHONY: all install test test-quick test-workflow test-rest test-lowest lint suite copt hard programs jobs duels key-rates finite-size proved scenarios wheel sanitise cross test-arm targets full-grid

all: install
	$(BIN)/snakemake --cores $(CORES)

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt $(KERNEL_SOURCES)
	$(PYTHON) -m venv .venv
	CFLAGS='$(KERNEL_FLAGS)' $(PIP) --constraint constraints.txt --editable '.[workflow,slurm,dev]'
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

test-quick: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -m "not slow"

test-workflow:
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q $(WORKFLOW_TESTS)

test-rest:
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q $(WORKFLOW_TESTS:%=--ignore=%)

# All tests, on the lowest version that pyproject.toml allows of each package that it names.
test-lowest: $(LOWEST)/installed
	$(MAKE) test-workflow test-rest BIN=$(LOWEST)/bin

# The tools for testing have no lower bounds, so they come first, in their current versions.
$(LOWEST)/installed: pyproject.toml $(KERNEL_SOURCES) | $(TOOLS)/uv
	$(PYTHON) -m venv --clear $(LOWEST)
	$(TOOLS)/uv pip install --quiet --python $(LOWEST) pytest pytest-timeout
	BELLBOUND_REQUIRE_KERNELS=1 $(TOOLS)/uv pip install --python $(LOWEST) --resolution lowest-direct \
	    --editable . --requirements pyproject.toml --extra harness --extra slurm
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules

$(TOOLS):
	$(PYTHON) -m venv build/tools

$(TOOLS)/uv: | $(TOOLS)
	$(TOOLS)/pip install --quiet uv==0.14.0

# An sdist, and from it a wheel. On Linux it gets the oldest manylinux tag that it meets.
wheel: $(TOOLS)
	$(TOOLS)/pip install --quiet build==1.6.1 twine==7.0.0 $(if $(ON_LINUX),$(AUDIT))
	rm -rf dist
	BELLBOUND_REQUIRE_KERNELS=1 $(TOOLS)/python -m build
ifdef ON_LINUX
	PATH="$(abspath $(TOOLS)):$$PATH" auditwheel repair --only-plat --wheel-dir dist dist/*-linux_*.whl
	rm dist/*-linux_*.whl
endif
	$(TOOLS)/twine check --strict dist/*

# The kernels' tests on a copy of the library, under GCC's address and undefined-behaviour checks.
sanitise: install
	rm -rf build/sanitised && mkdir -p build/sanitised && cp -r solver/bellbound build/sanitised
	CFLAGS='-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all' \
	    $(BIN)/python hatch_build.py build/sanitised/bellbound/support/kernels
	$(SANITISED) $(BIN)/python tests/installed.py
	$(SANITISED) $(BIN)/pytest -q $(KERNEL_TESTS) $(SOLVE_TESTS)

# The kernels for Linux and macOS, on x86-64 and Arm. Zig's compiler has the headers of all four.
cross: $(TOOLS)
	$(TOOLS)/pip install --quiet ziglang==0.17.1
	for target in x86_64-linux-gnu aarch64-linux-gnu x86_64-macos aarch64-macos; do \
	    CC="$(TOOLS)/python -m ziglang cc -target $$target" CFLAGS='$(STRICT)' \
	        $(TOOLS)/python hatch_build.py build/cross/$$target $${target%%-*} || exit 1; \
	done

# The Arm build's tests under QEMU. It needs Debian's qemu-user and mmdebstrap, and Python 3.11.
test-arm: cross
	rm -rf $(ARM)
	mmdebstrap --quiet --variant=extract --architectures=arm64 --include=python3,libstdc++6 \
	    bookworm $(ARM) $(wildcard /etc/apt/sources.list.d/debian.sources)
	$(TOOLS)/pip install --quiet --target $(ARM)/site --platform manylinux_2_28_aarch64 \
	    --platform manylinux2014_aarch64 --only-binary :all: --constraint constraints.txt \
	    numpy scipy openpyxl threadpoolctl pytest pytest-timeout psutil cvxpy
	cp -r solver/bellbound workflow/bellbench $(ARM)/site
	cd $(ARM)/site/bellbound/support/kernels && rm -f *.so && cp $(CURDIR)/build/cross/aarch64-linux-gnu/* .
	$(EMULATED) tests/installed.py
	$(EMULATED) -m pytest -q $(KERNEL_TESTS)

suite: install
	$(BIN)/snakemake --cores $(CORES) suite

# COPT is commercial. Without a licence it limits a problem's size, and is for non-commercial use.
copt: install
	$(PIP) --constraint constraints.txt coptpy

hard: install
	$(BIN)/snakemake --cores $(CORES) hard

programs: install
	$(BIN)/snakemake --cores $(CORES) programs

jobs: install
	$(BIN)/snakemake --cores $(CORES) jobs

duels: install
	$(PIP) --constraint constraints.txt dwave-samplers \
	    || echo "dwave-samplers cannot be installed here, so its rows will say so."
	$(BIN)/snakemake --cores $(CORES) duels

key-rates: install
	$(BIN)/snakemake --cores $(CORES) key_rates

finite-size: install
	$(BIN)/bellbound keyrate --efficiency 0.92:1:9 --visibility 0.99 --trials 1e6,1e8,1e10 \
	    --csv --plot figures/finite_size.png >results/finite_size.partial
	mv results/finite_size.partial results/finite_size.csv

proved: install
	$(BIN)/snakemake --cores $(CORES) proved

scenarios: install
	$(BIN)/snakemake --cores $(CORES) scenarios

targets: install
	$(BIN)/snakemake --cores $(CORES) targets

# The run itself stays in paper/, out of git. Its verdicts, means and three figures are kept.
full-grid: install
	$(BIN)/snakemake --cores $(CORES) --configfile workflow/configs/paper.yaml
	mkdir -p results/full-grid figures/full-grid
	cp $(foreach name,claims means,paper/results/$(name).csv paper/results/$(name).md) results/full-grid
	cp $(foreach name,time error memory,paper/figures/$(name).*) figures/full-grid
	$(BIN)/snakemake --cores 1 results/raw/reported/full-grid/means
