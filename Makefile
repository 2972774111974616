# Each target makes the environment that it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest

.PHONY: check-r demo test test-slow test-all test-r test-lowest lint docs guide notebooks study benchmarks

demo: $(VENV)/has-core
	$(BIN)/pqlwcr fit pbc "log(bili) ~ . - futime - status - day - chol | id"

test: $(VENV)/has-test
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 -m "not (slow or r)"

test-slow: $(VENV)/has-test
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 -m "slow or r"

test-all: test test-slow

test-r: $(VENV)/has-test rpy2
	PQLWCR_REQUIRE_R=R,rpy2,glmnet,geepack,emmeans,survival,ordinal,mice $(BIN)/pytest -m r

# The tests, with exactly the lowest versions that pyproject.toml allows. TESTS may name some files.
test-lowest: $(LOWEST)/has-floors
	$(LOWEST)/bin/pytest $(or $(TESTS),--numprocesses=auto --maxprocesses=4)

$(LOWEST)/has-floors: pyproject.toml tests/floors.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python tests/floors.py > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/floors.txt \
		--editable ".[test]"
	touch $@

check-r: $(VENV)/has-core
	RETICULATE_PYTHON=$(abspath $(BIN))/python r_bridge/package/check

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, at build/manual/index.html. It starts afresh, so that no warning is skipped.
docs: $(VENV)/has-docs
	rm -rf build/manual
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site \
		--doctree-dir build/doctrees --fresh-env . build/manual

guide: $(VENV)/has-test
	$(BIN)/python docs/guide/run.py

notebooks: $(VENV)/has-notebooks
	if command -v R >/dev/null; then $(MAKE) rpy2; fi
	$(BIN)/python notebooks/run.py

study: $(VENV)/has-core
	$(BIN)/python -m pqlwcr.study

benchmarks: $(VENV)/has-benchmarks
	if command -v R >/dev/null; then $(MAKE) rpy2; fi
	$(BIN)/python benchmarks/speed.py

# The rpy2 that suits the installed R.
.PHONY: rpy2
rpy2: $(VENV)/has-core
	requirement=$$($(BIN)/python -c "import r_bridge._session as s; s.print_requirement()") \
		&& $(BIN)/python -m pip install --quiet "$$requirement"

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter core,$*),,[$*])"
	touch $@ $(VENV)/has-core
