# Paths are relative and tools run through `python -m`, so the clone may lie in a path with spaces.
PYTHON ?= python3
RUN := .venv/bin/python -m

.PHONY: paper reproduce benchmark archive asv quick test lint check speed

paper: .venv/installed
	$(RUN) snakemake paper $(ARGS)

reproduce: .venv/installed
	$(RUN) snakemake $(ARGS)

benchmark: .venv/installed
	$(RUN) snakemake benchmark $(ARGS)

archive: .venv/installed
	$(RUN) snakemake archive $(ARGS)

asv: .venv/installed
	$(RUN) experiments.history $(ARGS)

quick: .venv/installed
	$(RUN) snakemake all benchmark --config quick=true

test: .venv/installed
	$(RUN) pytest --numprocesses=auto --dist=loadfile -m "not slow" $(ARGS)

lint: .venv/installed
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

check: .venv/installed
	$(RUN) snakemake --config output=results/fresh $(ARGS)
	$(RUN) experiments.check results/fresh/tables

speed: .venv/installed
	$(RUN) experiments.speed

.venv/installed: pyproject.toml constraints.txt
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	$(RUN) pip install --quiet --constraint constraints.txt --editable ".[baselines,cma,nomad,workflow,dev]"
	touch $@
