# Each target does its own set-up, in .venv. It needs Python 3.11 or later; choose one with PYTHON=.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

QUICK := tests/jobs tests/functions tests/solver/numerics tests/solver/model tests/python/test_fit.py

.PHONY: run test test-quick test-lowest test-slurm lint audit bench bench-service bench-run soak pins

run: .venv/has-run ## The service, and an example job if its store is empty. Honours VF04_PORT and VF04_DATA.
	@exec $(BIN)/vf04 serve --demo

test: .venv/has-test ## Every test. Pass pytest's options in ARGS.
	@$(BIN)/python -m compileall -q core service worker cli # the tests start hundreds of processes
	@.ci/packages
	$(BIN)/python -m tests.dashboard.browser
	$(BIN)/pytest --numprocesses 4 --dist loadfile $(ARGS)

test-quick: .venv/has-test ## The tests that start no service and no browser.
	$(BIN)/pytest --numprocesses 2 $(QUICK) $(ARGS)

test-lowest: .venv/has-test ## The wheel, with the lowest allowed version of each dependency.
	$(BIN)/pytest tests/delivery/lowest_versions.py

test-slurm: .venv/has-test ## The simulator example on a one-node Slurm of its own. Needs root; installs Slurm with apt-get.
	@.ci/packages slurmctld slurmd slurm-client munge
	$(BIN)/pytest tests/slurm/on_slurm.py $(ARGS)

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

audit: .venv/has-test ## Every claim of many random problems, checked by SciPy.
	$(BIN)/python -m benchmarks.audit $(ARGS)

bench: .venv/has-bench ## Rounds to the minimum, beside other optimisers.
	$(BIN)/python -m benchmarks $(ARGS)

bench-service: .venv/has-bench ## What the service adds to the objective's own time.
	$(BIN)/python -m benchmarks.service $(ARGS)

bench-run: .venv/has-bench ## What `vf04 run` adds to each run of a program, beside xargs -P.
	$(BIN)/python -m benchmarks.programs $(ARGS)

soak: .venv/has-test ## 50 jobs under 200 random faults.
	$(BIN)/python -m tests.soak $(ARGS)

pins: .venv/has-test ## Rewrites constraints.txt after a change to the dependencies.
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		--output-file constraints.txt pyproject.toml

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "vf04 needs Python 3.11 or later: make PYTHON=python3.12 ..."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/has-run: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing vf04 into .venv"
	@$(INSTALL) . && touch $@

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing vf04[$*] into .venv"
	@$(INSTALL) '.[$*]' && touch $@
