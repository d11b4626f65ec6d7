PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: run test quick lint bench docs pictures site install pins

run: $(INSTALLED)
	$(BIN)/snakemake --cores all

test: lint
	$(BIN)/pytest -n 4 --dist loadgroup --no-loadscope-reorder

quick: lint
	$(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder -m 'not workflow and not slow'

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$$PWD/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/mypy
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports --no-logo

bench: $(INSTALLED)
	mkdir -p build
	$(CC) -O3 -march=native benchmarks/baseline.c -lm -o build/baseline
	$(CC) -O3 -march=native benchmarks/baseline_noise.c -lm -o build/baseline_noise
	$(BIN)/python -m benchmarks $(ONLY)

docs: $(INSTALLED)
	$(BIN)/python docs/generate.py

pictures: $(INSTALLED)
	$(BIN)/python docs/pictures.py $(ONLY)

site: $(INSTALLED)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	cp build/site/README.html build/site/index.html

install: $(INSTALLED)

$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "crossflow needs Python 3.11 or later: make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --requirement requirements.txt --editable '.[dev]'
	touch $@

pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet --editable '.[dev]'
	(head -n 1 requirements.txt && build/pins/bin/python -m pip freeze --exclude-editable) > build/requirements.txt
	mv build/requirements.txt requirements.txt
