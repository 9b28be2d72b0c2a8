PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint man goldens clean
.DELETE_ON_ERROR:

## The whole job with no hardware: simulate, filter, segment, features, train, predict, report.
demo: .venv/installed
	mkdir -p build/demo
	cd build/demo && sh ../../examples/demo.sh

test: .venv/installed-for-tests
	$(BIN)/pytest -q -n auto

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

man: .venv/installed
	$(BIN)/python man/generate.py

goldens: .venv/installed-for-tests
	EMG_WRITE_GOLDENS=1 $(BIN)/pytest -q -k golden

clean:
	rm -rf build dist .venv

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-for-tests: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install -q -e '.[test,myo]'
	touch $@ .venv/installed
