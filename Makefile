# `make demo` and `make test` each set up all that they need, in .venv.
PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS ?= fit scale pooled readers maxima netcdf archives answers sites sheet areas many_files

.PHONY: docs demo test lint stress bench accuracy constraints clean

demo: .venv/has-plot  ## An atlas of synthetic rain: open demo/index.html
	mkdir -p demo
	$(BIN)/hydrogrid sample --coast --durations 60min,3h,6h,12h,24h -o demo/maxima.nc
	$(BIN)/hydrogrid atlas demo/maxima.nc --title "Synthetic rain on Shikoku" -o demo

test: .venv/has-test  ## The tests. Those of real data and of the page skip without ../shared and Chromium
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/has-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-docs  ## The manual, as a site: open build/manual/index.html. A broken link stops it
	$(BIN)/mkdocs build

stress: .venv/has-test  ## The long runs: signals, killed workers, a hundred runs in a row
	$(BIN)/pytest -m stress

bench: .venv/has-bench  ## Speed and memory. One of them: make bench BENCHMARKS=fit
	for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || exit; done

accuracy: .venv/has-plot  ## Errors against the truth, and the intervals' coverage
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.design_rainfall

constraints: $(BIN)/uv  ## Pin the newest versions that work together
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --no-header --no-annotate \
		--extra bench --extra docs pyproject.toml -o constraints.txt

clean:
	rm -rf .venv demo build benchmarks/work *.egg-info

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "uv>=0.13"

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --system-certs --compile-bytecode --python $(BIN)/python -c constraints.txt -e ".[$*]"
	touch $@
