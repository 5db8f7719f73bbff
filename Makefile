PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: install dashboard lab test test-quick test-lowest test-braindecode lint bench docs pictures

install: $(READY)

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable ".[dev]"
	touch $@

dashboard lab: $(READY)
	$(BIN)/workbench $@ $(ARGS)

# Many tests start a new Python, which would compile the package anew where writing bytecode is switched off.
test: $(READY)
	$(BIN)/python -m compileall -q workbench
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

test-quick: $(READY)
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder -m "not slow" $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

docs: $(READY)
	$(BIN)/python -m sphinx --conf-dir docs --fresh-env --fail-on-warning --quiet --doctree-dir build/doctrees . build/site
	@echo "The manual is in build/site/index.html"

# The first build may warn of a picture that is yet to be copied.
pictures: $(READY)
	-$(MAKE) docs
	$(BIN)/python docs/extensions/kept_pictures.py

# braindecode needs a torch build that torchaudio accepts, so it gets its own environment.
.venv-braindecode/.installed: pyproject.toml
	test -x .venv-braindecode/bin/python || $(PYTHON) -m venv .venv-braindecode
	.venv-braindecode/bin/python -m pip install --editable ".[dev,braindecode]"
	touch $@

test-braindecode: .venv-braindecode/.installed
	.venv-braindecode/bin/python -c "import braindecode"
	.venv-braindecode/bin/python -m pytest tests/methods tests/release -k braindecode $(ARGS)

# Every dependency at exactly its lower bound. Old releases have no wheels for new Pythons: use the oldest supported.
.venv-lowest/.installed: pyproject.toml .ci/lowest.py
	test -x .venv-lowest/bin/python || $(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --constraint .venv-lowest/constraints.txt --editable ".[dev]"
	touch $@

test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/python -m pytest $(ARGS)
