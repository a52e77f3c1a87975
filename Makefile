# `make demo` and `make test` each set up whatever they need, in .venv.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# Many tests start a process, and each would otherwise compile SciPy and pandas again.
unexport PYTHONDONTWRITEBYTECODE

INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable
BUILD_INPUTS := pyproject.toml setup.py $(wildcard csrc/*/*.[ch])

.PHONY: demo test pytest lint lint-c sanitize package format clean

demo: .venv/built
	$(BIN)/python -m krevision.demo

test: .venv/dev
	$(MAKE) --no-print-directory --jobs=2 --output-sync=target sanitize package lint-c lint
	$(MAKE) --no-print-directory pytest

pytest: .venv/dev
	$(BIN)/pytest --numprocesses=2 --dist=worksteal --quiet

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lint-c sanitize package: .venv/dev
	bash .ci/$@

format: .venv/dev
	$(BIN)/ruff format .
	$(BIN)/clang-format -i csrc/*/*.[ch] tests/*/*.c

clean:
	rm -rf .venv build dist *.egg-info krevision/_core/*.so krevision/_core/libglpk.*

.venv/created:
	bash .ci/prerequisites $(PYTHON)
	$(PYTHON) -m venv .venv
	touch $@

.venv/built: $(BUILD_INPUTS) | .venv/created
	$(INSTALL) .
	touch $@

.venv/dev: $(BUILD_INPUTS) | .venv/created
	$(INSTALL) '.[dev]'
	touch $@ .venv/built
