PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
INSTALLED := .venv/.installed

.PHONY: install bytecode demo test lint windows bench fuzz mutants lowest lock clean

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Kvant needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) -r requirements.lock
	$(PIP) --no-deps --editable .
	touch $@

# As pip does for a user. Where Python may not write bytecode, each command would otherwise compile Kvant anew.
bytecode: install
	$(BIN)/python -m compileall -q kvant

demo: bytecode
	$(BIN)/kvant demo

test: bytecode
	$(BIN)/python -m pytest -n auto --maxprocesses 8 $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Checks the types as Windows has them, and that pip's index has a Windows wheel of every dependency.
windows: install
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(PIP) uv
	index=$$($(BIN)/python -m pip config list | sed -n "s/^[^=]*\.index-url='\(.*\)'/\1/p" | head -n 1); \
	$(BIN)/uv pip install --quiet --dry-run --reinstall --python $(BIN)/python $${index:+--default-index "$$index"} \
		--python-platform x86_64-pc-windows-msvc --only-binary :all: --requirements requirements.lock

bench: bytecode
	$(BIN)/python -m benchmarks $(ARGS)

fuzz: install
	$(PIP) 'atheris>=2.3,<4'
	$(BIN)/python -m tests.fuzz $(ARGS)

mutants: install
	$(PIP) 'mutmut>=3.10,<3.11'
	nice $(BIN)/python -m tests.mutants $(ARGS)

lowest: bytecode
	$(PIP) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable '.[cluster,dev]'
	.venv-lowest/bin/python -m pytest -n auto --maxprocesses 8 $(ARGS)

lock: install
	$(PIP) uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

clean:
	rm -rf .venv .venv-lowest .mypy_cache .ruff_cache .pytest_cache .hypothesis benchmarks/.work
