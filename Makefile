PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST_ARGS ?= -n 2
BIOME := npx --yes @biomejs/biome@2.6.11

.PHONY: demo serve up warm test quick lint lint-python lint-js

demo: $(VENV)/.installed
	$(BIN)/mixwell run example:multi_start

serve: $(VENV)/.installed
	$(BIN)/mixwell serve

up:
	@[ -n "$$POSTGRES_PASSWORD" ] || grep -qs '^POSTGRES_PASSWORD=' .env || (umask 077 && \
		printf '\nPOSTGRES_PASSWORD=%s\n' "$$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" >> .env)
	docker compose up --build --detach --wait

# Compiles the sampler, for which tests would otherwise wait. CI does it while it lints and collects the tests.
warm: $(VENV)/.installed-dev
	$(BIN)/python -c 'from mixwell.sampler.job.experiment import warm_compiler; warm_compiler()'

# Under PYTHONDONTWRITEBYTECODE, each process that the tests start would otherwise parse all the sources again.
test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q src
	$(BIN)/python -m pytest $(PYTEST_ARGS)

# About two minutes on two cores, once the sampler is compiled.
quick: lint-python
	$(BIN)/python -m compileall -q src
	$(BIN)/python -m pytest $(PYTEST_ARGS) @tests/quick.txt

lint: lint-python lint-js

lint-python: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lint-js:
	$(BIOME) lint --error-on-warnings

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Mixwell needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet $(PIP_ARGS) --editable '.[dev]'
	@touch $@ $(VENV)/.installed
