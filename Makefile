PYTHON ?= python3
VENV ?= .venv

.PHONY: demo docs test test-slow test-install lint

demo: $(VENV)/.core
	$(VENV)/bin/ltcar demo

docs: $(VENV)/.docs
	rm -rf site
	$(VENV)/bin/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees --fresh-env docs site

test: $(VENV)/.dev
	$(VENV)/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile

test-slow: $(VENV)/.dev
	$(VENV)/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile -m slow

test-install: $(VENV)/.dev
	$(VENV)/bin/pytest -q -n 2 -m install tests/test_install.py

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e .
	touch $@

$(VENV)/.docs: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e '.[docs]'
	touch $@ $(VENV)/.core

$(VENV)/.dev: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install -q -e '.[dev,cluster,paper]'
	touch $@ $(VENV)/.core
