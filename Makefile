# Every target sets up what it needs in .venv, from Python 3.11 or later.
PYTHON ?= python3
SCENARIO ?= hex7
WEB_PORT ?= 8000
BIN := .venv/bin
PLATFORMS := x86_64-manylinux_2_28 aarch64-manylinux_2_28 x86_64-apple-darwin aarch64-apple-darwin
# Numba left Intel Macs before it came to Python 3.14.
WHEEL_TARGETS := $(filter-out x86_64-apple-darwin/3.14,\
    $(foreach python,3.11 3.12 3.13 3.14,$(addsuffix /$(python),$(PLATFORMS))))

PARALLEL := -n auto --dist worksteal
LONG := -m "long and not (realtime or compose)"
REALTIME := -m "realtime and not compose"

# Python must keep the bytecode of what it imports, since the tests' packages come without any.
unexport PYTHONDONTWRITEBYTECODE

# uv installs in a fraction of pip's time. It is given pip's index, and if it fails pip takes over.
# Neither makes bytecode, most of which would be for modules that no test imports.
PIP_INDEX = $$($(BIN)/pip config list | sed -n "s/.*\.index-url='\(.*\)'/\1/p" | head -n 1)
install = $(BIN)/pip install -q uv \
    && UV_DEFAULT_INDEX="$(PIP_INDEX)" $(BIN)/uv pip install -q --python $(BIN)/python -e ".[$(1)]" \
    || $(BIN)/pip install -q --no-compile -e ".[$(1)]"

.PHONY: run live test test-long test-all test-compose test-lowest check-wheels lint bench docs site dist clean

run: .venv/.run
	$(BIN)/fronthaul run "$(SCENARIO)" $(ARGS)

live: .venv/.run
	$(BIN)/fronthaul run live --web "$(WEB_PORT)" $(ARGS)

test: .venv/.test
	$(BIN)/pytest -q $(PARALLEL)

# What `make test` leaves out. The real-time tests need the host to themselves.
test-long: .venv/.test
	$(BIN)/pytest -q $(PARALLEL) $(LONG)
	$(BIN)/pytest -q $(REALTIME)

test-all: test
	$(MAKE) test-long

test-compose: .venv/.test
	$(BIN)/pytest -q -m compose tests/compose

# The tests again, on the lowest versions that pyproject.toml allows.
test-lowest: | $(BIN)/pip
	$(BIN)/pip install -q uv
	$(PYTHON) -m venv --clear build/lowest
	$(BIN)/uv pip install -q --compile-bytecode --python build/lowest --resolution lowest-direct -e ".[test]"
	build/lowest/bin/pytest -q $(PARALLEL) -m "not (realtime or compose)"
	build/lowest/bin/pytest -q $(REALTIME)

# Whatever pip would choose on each platform must have a wheel there, so that no user needs a compiler.
check-wheels: | $(BIN)/pip
	$(BIN)/pip install -q uv
	@mkdir -p build
	@set -e; for target in $(WHEEL_TARGETS); do \
	    resolve="$(BIN)/uv pip compile -q --python-platform $${target%/*} --python-version $${target#*/}"; \
	    echo "$$target"; \
	    $$resolve --extra cluster pyproject.toml > build/newest.txt; \
	    $$resolve --only-binary :all: build/newest.txt > /dev/null; \
	done

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m bench $(ARGS)

docs: .venv/.dev
	$(BIN)/python -m fronthaul.scenario_reference docs
	$(BIN)/python -m manual $(ARGS)

# Any warning fails the build, and so does a broken link. A kept cache would hide old warnings.
site: .venv/.dev
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build -q --fail-on-warning -c manual -d build/doctrees . build/site
	@echo "Open build/site/index.html"

dist: .venv/.dev
	$(BIN)/python -m build

clean:
	rm -rf .venv build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("fronthaul needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/.test: pyproject.toml | $(BIN)/pip
	$(call install,test)
	$(BIN)/python -m tests.compile_kernels
	touch $@ .venv/.run

.venv/.dev: .venv/.test
	$(call install,dev)
	touch $@
