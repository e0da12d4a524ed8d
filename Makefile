PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST_ARGS ?= -n 2
BIOME := npx --yes @biomejs/biome@2.6.11

.PHONY: demo serve up warm test test-r quick lint lint-python lint-js lint-r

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

# R CMD check runs testthat, against servers that the package starts. Any note or warning is a failure.
test-r: warm
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && cd "$$folder" && R CMD build "$(CURDIR)/r" && \
		echo 'options(repos = character())' > offline.R && R_PROFILE_USER="$$folder/offline.R" \
		MIXWELL_SERVER= MIXWELL_COMMAND="$(abspath $(BIN))/mixwell" _R_CHECK_TESTS_NLINES_=0 \
		R CMD check --no-manual mixwell_*.tar.gz && grep -qx 'Status: OK' mixwell.Rcheck/00check.log

# About two minutes on two cores, once the sampler is compiled.
quick: lint-python
	$(BIN)/python -m compileall -q src
	$(BIN)/python -m pytest $(PYTEST_ARGS) @tests/quick.txt

lint: lint-python lint-js lint-r

lint-python: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lint-js:
	$(BIOME) lint --error-on-warnings

# lintr knows the package's own names only once it is installed.
lint-r:
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && R CMD INSTALL --no-byte-compile -l "$$folder" r && \
		R_LIBS="$$folder:$$R_LIBS" Rscript -e 'options(lintr.linter_file = normalizePath("r/.lintr"))' \
		-e 'found <- c(lintr::lint_package("r"), lintr::lint_dir("benchmarks"))' \
		-e 'for (each in found) print(each); quit(status = length(found) > 0)'

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Mixwell needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet $(PIP_ARGS) --editable '.[dev]'
	@touch $@ $(VENV)/.installed
