PYTHON ?= python3
BIN := .venv/bin
COMMA := ,
DEPENDENCIES := pyproject.toml constraints.txt
PINS := constraints.txt
SIDE_BY_SIDE := -q -n auto --maxprocesses 4 --dist loadfile
LOWEST_MARKS := not e2e and not spark

.PHONY: run dev test test-slow test-e2e test-spark test-lowest lint bench calibration generated clean

run: .venv/.base ## analyse the demo in seeds/
	$(BIN)/experiments-pipeline run --project seeds

dev: .venv/.base ## open the Dagster UI on the demo
	$(BIN)/experiments-pipeline dev --project seeds

test: .venv/.test ## skips the tests that need PostgreSQL or PgBouncer, unless those are installed
	$(BIN)/pytest $(SIDE_BY_SIDE)

test-slow: .venv/.test ## simulations, and tests of many whole runs
	$(BIN)/pytest $(SIDE_BY_SIDE) -m 'slow and not e2e'

test-e2e: .venv/.dev ## the real daemon, a browser, and faults in whole processes; needs Chromium on PATH
	$(BIN)/pytest -q -m e2e

# Pandera imports PySpark wherever it is installed, which would slow every other command.
test-spark: .venv-spark/.spark ## needs Java 17 or later
	.venv-spark/bin/pytest -q -m spark experiments_pipeline_tests/engines

# The dry run fails if the package no longer resolves beside dbt, which holds sqlglot back.
test-lowest: .venv-lowest/.test ## test and test-slow, on the lowest versions that pyproject.toml allows
	.venv-lowest/bin/uv pip install -q --dry-run --python .venv-lowest/bin/python . dagster-dbt==0.29.27 dbt-duckdb
	.venv-lowest/bin/pytest $(SIDE_BY_SIDE) -m '$(LOWEST_MARKS)' -W ignore::DeprecationWarning

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks.run $(ARGS)

calibration: .venv/.base ## rewrite the table in docs/calibration.md
	$(BIN)/python -m benchmarks.calibration

generated: .venv/.test ## rewrite the files that come from the models and contracts
	$(BIN)/python -m experiments_pipeline_tests.generated
	$(BIN)/python -m experiments_pipeline_tests.public_surface

clean:
	rm -rf .venv .venv-spark .venv-lowest seeds/output benchmarks/data

# uv takes a fraction of pip's time, but only pip knows of a mirror in pip.conf.
# Bytecode is compiled now, or every start might pay for it.
define install
	test -x $(@D)/bin/uv || { $(PYTHON) -m venv $(@D) && $(@D)/bin/pip install -q -c constraints.txt uv; }
	$(@D)/bin/uv pip install -q --python $(@D)/bin/python --compile-bytecode -c $(PINS) $(2) -e '.$(if $(1),[$(1)])' \
		|| $(@D)/bin/pip install -q -c $(PINS) $(2) -e '.$(if $(1),[$(1)])'
	$(@D)/bin/python -m compileall -q experiments_pipeline
	touch $@
endef

.venv/.base: $(DEPENDENCIES)
	$(call install,)

.venv/.test: $(DEPENDENCIES)
	$(call install,test)

.venv/.dev: $(DEPENDENCIES)
	$(call install,test$(COMMA)dev)

.venv/.bench: $(DEPENDENCIES)
	$(call install,test$(COMMA)bench)

.venv-lowest/.test: PINS := constraints-lowest.txt
.venv-lowest/.test: pyproject.toml constraints-lowest.txt
	$(call install,test,'sqlglot[rs]')

.venv-spark/.spark: $(DEPENDENCIES) constraints-spark.txt
	$(call install,test$(COMMA)spark,-c constraints-spark.txt)
