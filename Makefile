PYTHON ?= python3
BIN := .venv/bin

.PHONY: test lint reproduce studies bench

test: .venv/.test
	$(BIN)/pytest

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reproduce: .venv/.core
	$(BIN)/emaccel synth table1 table2 --out data
	$(BIN)/emaccel run table1 table2 table3 --out results
	$(BIN)/emaccel report results
	$(BIN)/python docs/refresh_readme.py

studies: .venv/.core
	$(BIN)/emaccel run baselines stopping draws modern modern-draws --out results
	$(BIN)/emaccel report results
	$(BIN)/python docs/refresh_readme.py

# Overriding OpenBLAS's choice of kernel would slow the peers.
bench: .venv/.bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: TARGET := .
.venv/.test: TARGET := .[dev,sklearn,dask,excel]
.venv/.bench: TARGET := .[bench]
.venv/.core .venv/.test .venv/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '$(TARGET)'
	touch $@
