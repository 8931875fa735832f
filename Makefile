PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALLED := .venv/.installed
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4
OUTPUTS := _build/outputs
BUILT_BOOK_TESTS := tests/book/test_pages.py tests/lite/test_lite.py
# Containers often set this, and then every page's kernel compiles the library again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: book site serve lab pdf test test-chapters test-code test-lite lint lint-chapters benchmark clean

# Every page is executed afresh, so no output can be older than the code.
book: $(INSTALLED)
	rm -rf _build/html _build/.doctrees _build/jupyter_execute
	$(BIN)/jupyter-book build . --warningiserror --keep-going $(BOOK_FLAGS)
	@echo "Sliders move only over HTTP: use make serve, or serve _build/html yourself."

# The book as it is published, with bytecode for the browser edition. This must reach Pyodide.
site: book
	$(BIN)/python -m bookbuild.lite.bytecode _build/html

serve: book
	@echo "The book is at http://localhost:$(PORT)"
	$(BIN)/python -m http.server $(PORT) --bind 127.0.0.1 --directory _build/html

lab: $(INSTALLED)
	$(BIN)/python -m bookbuild.lab
	$(BIN)/jupyter lab --ServerApp.root_dir=. notebooks/welcome.ipynb

pdf: book
	$(BIN)/python -m bookbuild.pdf _build/html _build/mutualism-and-feedback.pdf

lint: lint-chapters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Ruff reads notebooks, but not Markdown ones. A cell may import, or end in a bare value or a ";".
lint-chapters: $(INSTALLED)
	rm -rf _build/lint && mkdir -p _build/lint && cp -R chapters assignments _build/lint
	$(BIN)/jupytext --quiet --to ipynb $$(grep -rl --include='*.md' '{code-cell}' _build/lint)
	$(BIN)/ruff check --ignore B018,E402,E703 $$(find _build/lint -name '*.ipynb')

# nbval executes each page, and the book is built from those outputs. The checks of the built book
# come last. Lint and the build use one core each, so they run beside the tests.
test: $(INSTALLED)
	$(MAKE) -j2 lint test-chapters
	BOOK_OUTPUTS=$(OUTPUTS) $(MAKE) -j2 book test-code BOOK_FLAGS=--quiet
	$(PYTEST) --dist loadgroup $(BUILT_BOOK_TESTS)

# A page's cells share a kernel, so each file stays on one worker.
test-chapters: $(INSTALLED)
	rm -rf $(OUTPUTS)
	BOOK_OUTPUTS=$(OUTPUTS) $(PYTEST) --dist loadfile chapters

# In this order the short files come last, and the workers finish together.
SHORT_TESTS := assignments tests/catalog/ tests/plots/ tests/steady/ tests/model/ ecolib
test-code: $(INSTALLED)
	$(PYTEST) --dist loadfile --no-loadscope-reorder \
		$(filter-out $(SHORT_TESTS) %__pycache__/,$(sort $(dir $(wildcard tests/*/*)))) \
		$(wildcard tests/test_*.py) $(SHORT_TESTS) \
		$(addprefix --ignore=,$(BUILT_BOOK_TESTS))

# Runs every notebook in the browser edition, which takes too long for make test.
test-lite: book
	$(PYTEST) tests/lite/every_page.py

benchmark: $(INSTALLED)
	$(BIN)/python -m pip install --quiet -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks

clean:
	rm -rf _build

$(INSTALLED): requirements.txt binder/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	touch $@
