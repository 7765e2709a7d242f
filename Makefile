PYTHON ?= python3
BIN := .venv/bin
COMMITTED := .venv/committed
PAPER := .venv/paper
PAPER_FILES := runs summary tests table traces points hardness

# Installs skip bytecode to save time, so the first import must write it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: test lint docs reproduce studies bench

test: .venv/.test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going --conf-dir docs . site

# The committed results are read from git. A copy without git keeps those that it came with.
# The paper's tables use no target, so they are rerun without one. Only a study whose files then
# differ is run whole. One that matches keeps its timings, and the manifest that names their machine.
reproduce: .venv/.core
	@if git cat-file -e HEAD:./results 2>/dev/null; then \
		rm -rf $(COMMITTED) && mkdir -p $(COMMITTED) && git archive HEAD results | tar -xC $(COMMITTED); \
	elif [ ! -d $(COMMITTED) ]; then mkdir -p $(COMMITTED) && cp -R results $(COMMITTED); fi
	@$(BIN)/emaccel synth table1 table2 --out data >/dev/null
	@mkdir -p $(PAPER) && for study in table1 table2 table3; do \
		{ cat configs/$$study.yaml; echo "target: null"; } > $(PAPER)/$$study.yaml; \
	done
	@$(BIN)/emaccel run $(PAPER)/table*.yaml --out $(PAPER) --quiet
	@for study in table1 table2 table3; do \
		for file in $(PAPER_FILES); do \
			cmp -s $(PAPER)/$$study/$$file.csv results/$$study/$$file.csv \
			|| { $(BIN)/emaccel run $$study --out results --quiet || exit 1; break; }; \
		done; \
		if diff -rq -x .journal -x timings.csv -x manifest.json results/$$study $(COMMITTED)/results/$$study >/dev/null; \
		then cp $(COMMITTED)/results/$$study/timings.csv $(COMMITTED)/results/$$study/manifest.json results/$$study; fi; \
	done
	@$(BIN)/python docs/refresh_readme.py
	@$(BIN)/emaccel report results --study table1,table2,table3 --brief --against $(COMMITTED)/results

studies: .venv/.core
	$(BIN)/emaccel run table1 table2 table3 baselines stopping oracle draws line-search overlap modern modern-spectra modern-draws classic steps hmm hmm-draws networks covariates --out results
	$(BIN)/emaccel report results
	$(BIN)/python docs/refresh_readme.py

# Overriding OpenBLAS's choice of kernel would slow the peers.
bench: .venv/.bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: TARGET := .
.venv/.test: TARGET := .[dev,sklearn,dask,excel,parquet,spss]
.venv/.bench: TARGET := .[bench]
.venv/.docs: TARGET := .[docs]
.venv/.core .venv/.test .venv/.bench .venv/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '$(TARGET)'
	touch $@
