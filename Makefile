PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint generated lock

demo: .venv/.product
	$(BIN)/lora demo

test: .venv/.tools
	$(BIN)/python -m pytest --numprocesses 2

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy

generated: .venv/.product
	$(BIN)/python -m lora.config.generated

# Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate pyproject.toml --output-file constraints.txt

.venv/.product: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("LORA needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	@echo "Installing LORA and its pinned libraries into .venv; this takes a minute or two"
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	@touch $@

.venv/.tools: .venv/.product
	$(INSTALL) --editable '.[dev,grib,inundation,slurm]'
	@touch $@
