# Every target sets up what it needs in .venv, from Python 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
FLOORS := .venv-floors
BOARD_STUBS := micropython-rp2-stubs>=1.26
WASM := @micropython/micropython-webassembly-pyscript@1.27.0
PAGE := tools/stillhook_tools/watching/page

.PHONY: demo test quick lint floors bench bench-reference drift fuzz mutation

demo: .venv/run.stamp
	$(BIN)/stillhook demo --out out/demo

test: .venv/test.stamp .venv/wasm.stamp
	$(BIN)/pytest -q tests/edge/axes --cov=stillhook_edge.axes.gate --cov=stillhook_edge.axes.limits --cov-branch --cov-fail-under=100
	$(BIN)/pytest -n auto --dist worksteal

quick: .venv/test.stamp .venv/wasm.stamp
	$(BIN)/pytest -q -n auto --dist worksteal -m 'not slow'

lint: .venv/lint.stamp .venv/tsc.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file .ci/mypy-board.ini
	$(BIN)/lint-imports
	$(BIN)/node .venv/tsc/node_modules/typescript/bin/tsc --allowJs --checkJs --noEmit --strict --target es2022 --lib es2022,dom $(PAGE)/*.js

# Exact pins, as a resolver that only prefers low versions would step over a floor that cannot hold.
# A cache of its own makes the demo learn with these versions, and keeps that model from other runs.
floors: export STILLHOOK_CACHE := $(FLOORS)/cache
floors: | $(BIN)/python
	$(BIN)/python -m venv --clear $(FLOORS)
	sed -n '/^dependencies = /,/^]/s/^ *"\([^>]*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > $(FLOORS)/pins.txt
	$(FLOORS)/bin/pip install --quiet --requirement $(FLOORS)/pins.txt --editable .
	$(FLOORS)/bin/stillhook --help
	$(FLOORS)/bin/stillhook report --help
	$(FLOORS)/bin/stillhook --version
	$(FLOORS)/bin/stillhook demo --out $(FLOORS)/demo
	$(FLOORS)/bin/stillhook report $(FLOORS)/demo/table.msgpack --config $(FLOORS)/demo/crane.toml --out $(FLOORS)/demo/report.html

# These take 10, 3 and 2 minutes.
drift fuzz mutation: .venv/test.stamp
	$(BIN)/python -m benchmarks $@

bench: .venv/test.stamp
	$(BIN)/python -m benchmarks $(ONLY)

# A quarter of an hour and 3 GB.
bench-reference: .venv/test.stamp
	$(BIN)/python -m benchmarks paper-reference

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "stillhook needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/test.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[test,bench]'
	touch $@ .venv/run.stamp

# The 32-bit interpreter. Node comes from PyPI with the test extra.
.venv/wasm.stamp: | .venv/test.stamp
	$(BIN)/npm install --silent --no-audit --no-package-lock --prefix .venv/wasm $(WASM)
	touch $@

# It checks the types of the live page's JavaScript.
.venv/tsc.stamp: | .venv/lint.stamp
	$(BIN)/npm install --silent --no-audit --no-package-lock --prefix .venv/tsc typescript@5
	touch $@

.venv/lint.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[test,bench,lint]'
	$(BIN)/pip install --quiet --upgrade --target .venv/typings '$(BOARD_STUBS)'
	touch $@ .venv/test.stamp .venv/run.stamp
