PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/pip install --quiet
KERNEL_TESTS := tests/estimate tests/formula tests/optimize tests/predict tests/events
# Bytecode and kernels are compiled once, or each process of a test or a benchmark might do it.
COMPILE := $(BIN)/python -m compileall -q corra flows && \
  $(BIN)/corra optimize data/samples/mme.log --slot 1s --period 10ms --preambles 12 >/dev/null

.PHONY: demo test test-slow lint docs wheel-check bench quality

demo: .venv/.base
	$(BIN)/corra demo

test: .venv/.test .venv/.lwm2m
	$(COMPILE)
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow"

# The kernels' tests run a second time as plain Python, where every index is checked.
test-slow: .venv/.test .venv/.lwm2m
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m slow
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest --quiet --numprocesses 2 -m "not compiled" $(KERNEL_TESTS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site in build/site. Any warning fails it, such as a link that leads nowhere.
docs: .venv/.docs
	$(BIN)/mkdocs build

wheel-check:
	PYTHON=$(PYTHON) bash .ci/check-wheel

# Every table is printed, and then a missed target fails the whole.
bench: PARTS := logs speed tuning
quality: PARTS := field utilities peers delivery loops quality safety solvers retries
bench quality: .venv/.test .venv/.bench
	$(COMPILE)
	@status=0; for part in $(PARTS); do $(BIN)/python -m tests.benchmarks.$$part || status=1; done; exit $$status

# A real LwM2M server and client. Without npm, their test is skipped.
.venv/.lwm2m: | $(BIN)/pip
	-if command -v npm >/dev/null; then \
	  npm install --prefix .venv/lwm2m --no-package-lock --ignore-scripts --no-audit --no-fund \
	    --loglevel error lwm2m-node-lib@1.4.0 && touch $@; \
	fi

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/.test .venv/.bench .venv/.docs: .venv/.%: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable ".[$*]"
	touch $@ .venv/.base
