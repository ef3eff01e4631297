BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PY := $(BIN)/python

# .venv is made with PYTHON, or else with the first of these that is new enough.
PYTHONS := python3 python3.11 python3.12 python3.13 python3.14 python
IS_SUITABLE := import ensurepip, sys; print(sys.version_info >= (3, 11))
suits = $(filter True,$(shell $(1) -c "$(IS_SUITABLE)" 2>&1 || echo False))
first_suitable = $(if $(1),$(if $(call suits,$(firstword $(1))),$(firstword $(1)),$(call first_suitable,$(wordlist 2,99,$(1)))))
PYTHON ?= $(call first_suitable,$(PYTHONS))
NO_PYTHON := catchq needs Python 3.11 or later, with its venv module (on Debian, python3-venv). \
Install it, or give its path: make PYTHON=/path/to/python3.11
# A .venv is started afresh if its own making was cut short, or its Python is broken or too old.
IS_USABLE = $(if $(wildcard .venv/.unfinished),,$(call suits,$(PY)))

# The other plugins are not needed here, and take seconds to load in every process.
PYTEST := $(PY) -m pytest --disable-plugin-autoload -p xdist.plugin -n auto

.PHONY: all test nbval lab site field benchmark calibration install-check lock

all: .venv/.installed
	$(PY) -m catchq reproduce .

test: export OPENBLAS_NUM_THREADS = 1
# Without these, glibc hands each freed array back, and the simulations must ask for it again.
test: export MALLOC_MMAP_THRESHOLD_ = 30000000
test: export MALLOC_TRIM_THRESHOLD_ = 100000000
test: .venv/.installed-dev
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(PYTEST) --maxschedchunk 1

# Rerun the five notebooks, and compare what they show and save with what is committed.
nbval: .venv/.installed-dev
	$(PYTEST) tests/test_notebooks.py -k test_nbval_passes

lab: .venv/.installed
	$(PY) -m jupyterlab notebooks

site: .venv/.installed-dev
	$(PY) docs/build.py site

field: .venv/.installed
	$(PY) -m benchmarks.field

# These two rewrite the tables of docs/validation.md and docs/calibration.md.
benchmark: .venv/.installed
	$(PY) -m benchmarks.speed

calibration: .venv/.installed
	$(PY) -m benchmarks.calibration

# FROM picks among wheel, sdist, git and oldest, which is the wheel with the oldest packages that
# pyproject.toml allows. ON is the interpreter of the new environments.
FROM ?= wheel or sdist or git or oldest
ON ?= $(PYTHON)
install-check: export CATCHQ_TEST_PYTHON = $(ON)
install-check: .venv/.installed-dev
	$(PY) -m pytest -m install -k "$(FROM)"

# Pin the packages again after a change to pyproject.toml. Needs uv.
LOCK := uv pip compile pyproject.toml -q --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) --extra lab -o requirements.txt
	$(LOCK) --all-extras -c requirements.txt -o requirements-dev.txt
	$(LOCK) --resolution lowest-direct -o tests/oldest.txt

define NEW_VENV
$(if $(and $(PYTHON),$(call suits,$(PYTHON))),,$(error $(NO_PYTHON)))$(PYTHON) -m venv --clear .venv
$(PY) -c "open('.venv/.unfinished', 'w').close()"
endef

.venv/.installed: requirements.txt pyproject.toml
	$(if $(IS_USABLE),$(PY) -m ensurepip,$(NEW_VENV))
	$(PY) -m pip install -r requirements.txt
	$(PY) -m pip install --no-deps -e .
	$(PY) -c "import pathlib; pathlib.Path('.venv/.unfinished').unlink(True); open('$@', 'w').close()"

.venv/.installed-dev: .venv/.installed requirements-dev.txt
	$(PY) -m pip install -r requirements-dev.txt
	$(PY) -c "open('$@', 'w').close()"
