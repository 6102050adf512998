# Every target sets up what it needs in .venv. ARGS goes on to the command.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# Bytecode is written on first import, which is quicker than compiling all of torch up front.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: benchmark test lint docs pictures install-check oldest versions leaderboard \
	real-time-leaderboard libraries

benchmark: .venv/.core
	$(BIN)/wind-storage benchmark $(ARGS)

test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/extract-examples.py
	$(BIN)/mypy wind_storage_env baselines agents build/examples/pages

# Builds the site from nothing, runs its tutorials, and fails on any warning or broken link.
# ARGS="-D nb_execution_mode=off" skips the tutorials. More threads would not speed up their small
# networks, and would slow down the tests that CI runs alongside.
docs: .venv/.dev
	rm -rf docs/_build
	OMP_NUM_THREADS=1 $(BIN)/sphinx-build -M html docs docs/_build --fail-on-warning --quiet $(ARGS)
	@echo "The site starts at docs/_build/html/index.html"

pictures: .venv/.core
	$(BIN)/python docs/pictures/draw.py $(ARGS)

install-check:
	bash .ci/check-install $(PYTHON)

CHECK_VERSIONS = PATH="$$PATH:$(CURDIR)/$(BIN)" bash .ci/check-versions
NEWER_PYTHONS ?= python3.12 python3.13

# The oldest versions that pyproject.toml allows, without the extras.
oldest: .venv/.dev
	$(CHECK_VERSIONS) oldest $(PYTHON)

# Too heavy for CI: the oldest extras, whose torch is a download of 3 GB, and the newer Pythons.
versions: .venv/.dev
	$(CHECK_VERSIONS) oldest $(PYTHON) extras
	for python in $(NEWER_PYTHONS); do $(CHECK_VERSIONS) newest $$python || exit; done

# Runs the recipes of docs/libraries.md. Their libraries are too heavy for CI, and hold others back.
libraries: .venv-libraries/.installed
	.venv-libraries/bin/python tests/run_recipes.py $(ARGS)

# Trains every agent, ships the median seeds, and measures the leaderboard of docs/results.md.
# After an interruption it goes on where it stopped.
leaderboard: .venv/.dev
	$(BIN)/wind-storage train $(ENVS) --algo ppo --seeds 5 --jobs $(JOBS) --out runs
	$(BIN)/wind-storage train $(ENVS) --algo sac --algo td3 --seeds 3 --jobs $(JOBS) --out runs
	$(BIN)/wind-storage train WindStorageFarms-v0 --seeds 3 --jobs $(JOBS) --out runs
	$(BIN)/python -m wind_storage_env.agents.ship runs
	$(BIN)/wind-storage benchmark $(ENVS) $(addprefix --policy ,runs $(BASELINES)) \
		--episodes 1000 --out results/everywhere
	$(BIN)/wind-storage benchmark $(SOLVED) --policy calibrated --episodes 1000 --out results/calibrated
	$(BIN)/wind-storage report results/everywhere results/calibrated --out results/leaderboard
	$(BUDGET) $(SOLVED) --algo ppo --algo sac --algo td3 --out results/100k/short
	$(BUDGET) $(SOLVED) --algo ppo --tuning sb3 --out results/100k/sb3-ppo
	$(BUDGET) $(SLOW_ENVS) --algo sac --algo td3 --tuning sb3 --seeds $(SLOW_SEEDS) \
		--out results/100k/sb3-slow
	$(BIN)/wind-storage report $(addprefix results/100k/,short sb3-ppo sb3-slow) --out results/100k

# The same for the generated real-time markets. Only PPO ships, so the others have their own folder.
real-time-leaderboard: .venv/.dev
	for market in ercot nyc; do \
		$(REAL_TIME) --algo ppo --out runs-real-time/$$market/ppo && \
		$(REAL_TIME) --algo sac --algo td3 --out runs-real-time/$$market/others && \
		$(REAL_TIME) --algo ppo --tuning sb3 --steps 1000000 --out runs-real-time/$$market/defaults && \
		$(BIN)/python -m wind_storage_env.agents.ship runs-real-time/$$market/ppo && \
		$(BIN)/wind-storage benchmark WindStorageRealTime-v0 --market $$market --episodes 1000 \
			--policy runs-real-time/$$market/ppo --policy runs-real-time/$$market/others --policy random \
			--policy ppo-defaults=runs-real-time/$$market/defaults --out results/$$market || exit; \
	done

REAL_TIME = $(BIN)/wind-storage train WindStorageRealTime-v0 --market $$market --seeds 3 --jobs $(JOBS)
SOLVED := WindStorage-v0 WindStoragePaper-v0 WindStorageLarge-v0 WindStorageSpiky-v0
ENVS := $(SOLVED) WindStorageMarket-v0
BUDGET = $(BIN)/wind-storage budget --jobs $(JOBS)
# With the library's defaults, one run of SAC or TD3 takes about half an hour.
SLOW_ENVS ?= WindStorage-v0 WindStorageLarge-v0
SLOW_SEEDS ?= 1
BASELINES := analytic-printed newsvendor mpc riskless random
JOBS ?= 2

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	touch $@

.venv/.dev: pyproject.toml constraints-dev.txt | $(BIN)/python
	$(PIP) --no-compile --constraint constraints-dev.txt --editable '.[dev]'
	touch $@ .venv/.core

.venv-libraries/.installed: pyproject.toml constraints-dev.txt
	$(PYTHON) -m venv .venv-libraries
	.venv-libraries/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--constraint constraints-dev.txt --editable '.[agents]' rl_zoo3 'tianshou>=2' torchrl
	touch $@
