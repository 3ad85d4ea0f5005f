PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint schema bench clean

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
# Only its schemas are used. Installed in the usual way, it would load in every `dask` command.
	$(BIN)/python -m pip install --quiet --no-deps --upgrade \
		--target $(VENV)/share/dask-kubernetes "dask-kubernetes>=2026.3,<2027"
	touch $@

demo: install
	$(BIN)/python -c "from dcocluster.datasets import write_demo_corpus as w; w('demo/docs.csv')"
	$(BIN)/dcocluster ingest demo/docs.csv --text-column text --id-column id --label-column label \
		--out demo/docs.zarr --overwrite
	$(BIN)/dcocluster fit demo/docs.zarr --rows 8 --out demo/result --overwrite

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

schema: install
	$(BIN)/dcocluster run --schema > pipelines/schema.json

bench: install
	$(BIN)/python -m benchmarks.speed

clean:
	rm -rf $(VENV) demo dist
