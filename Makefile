PYTHON ?= python3
VENV ?= .venv
# Add --index-url https://download.pytorch.org/whl/cpu for the small build.
TORCH ?= torch==2.13.0
BIN := $(abspath $(VENV))/bin
# One BLAS thread each, or the workers would only get in each other's way.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q --numprocesses 2 --dist loadfile

.PHONY: demo docs test test-slow test-encoder lint

demo: $(VENV)/.demo
	$(BIN)/python -m spacy project run demo project

docs: $(VENV)/.test
	$(BIN)/python docs/make_api.py

test: $(VENV)/.test
	$(PYTEST) -m "not slow" --ignore tests/encoder

test-slow: $(VENV)/.test
	$(PYTEST) -m slow --ignore tests/encoder

test-encoder: $(VENV)/.test $(VENV)/.encoder
	$(PYTEST) tests/encoder tests/project -k "encoder or few_labels"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.encoder: $(VENV)/.test
	$(BIN)/python -m pip install --quiet $(TORCH)
	$(BIN)/python -m pip install --quiet --editable ".[encoder]"
	touch $@

# A stamp per extra, so that each target installs only what it needs.
$(VENV)/.%: setup.cfg
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
