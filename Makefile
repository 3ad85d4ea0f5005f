PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOCK := requirements.lock
PIP_INSTALL := $(BIN)/python -m pip install --quiet
UV := $(VENV)-uv/bin/uv
LOWEST := $(VENV)-lowest
SERVERS := $(VENV)-servers
CONDA_TOOL ?= $(shell command -v micromamba || command -v conda || echo micromamba)
# Whole files, in the order that tests/conftest.py gives them.
SIDE_BY_SIDE := --numprocesses 2 --dist loadfile --no-loadscope-reorder

# Without bytecode, each of the tests' many processes would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

# Between them, these use every dependency.
BOUNDS_TESTS := tests/api tests/cli tests/engine tests/ingest tests/results tests/store \
	tests/estimators/test_inputs.py tests/estimators/test_mixed.py \
	tests/fitting/test_reproducibility.py tests/pipeline/test_runs.py \
	tests/report/test_plots.py tests/test_extras.py tests/text/test_languages.py \
	tests/deploy/test_manifests.py tests/deploy/test_section.py

.PHONY: install demo test test-slow servers test-servers test-s3 test-kubernetes test-namer test-embeddings lint lock bounds schema bench clean

install: $(VENV)/.installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml $(LOCK) | $(BIN)/python
	$(PIP_INSTALL) --constraint $(LOCK) --editable .
	touch $@

$(VENV)/.installed: pyproject.toml $(LOCK) | $(BIN)/python
	$(PIP_INSTALL) --requirement $(LOCK) --editable ".[dev]"
	touch $(VENV)/.runtime $@

$(UV):
	$(PYTHON) -m venv $(VENV)-uv
	$(VENV)-uv/bin/python -m pip install --quiet uv==0.13.15

demo: $(VENV)/.runtime
	$(BIN)/python -c "from dcocluster.datasets import write_demo_corpus as w; w('demo/docs.csv')"
	$(BIN)/dcocluster fit demo/docs.csv --out demo/result --overwrite

test: install
	$(BIN)/python -m pytest $(SIDE_BY_SIDE) --ignore tests/servers -m "not slow"

# Sweeps, runs over several seeds, and tests that mostly wait for processes.
test-slow: install
	$(BIN)/python -m pytest $(SIDE_BY_SIDE) --ignore tests/servers -m slow

servers: $(SERVERS)/bin/kube-apiserver

$(SERVERS)/bin/kube-apiserver:
	rm -rf $(SERVERS)
	$(CONDA_TOOL) create --yes --quiet --prefix $(abspath $(SERVERS)) \
		--override-channels --channel conda-forge \
		minio-server etcd kubernetes-server=1.34 kubernetes-client=1.34

# Both halves spend much of their time waiting, so they run side by side.
test-servers: install servers
	$(MAKE) --jobs 2 --keep-going --output-sync test-s3 test-kubernetes

test-s3 test-kubernetes: export DCOCLUSTER_MINIO := $(abspath $(SERVERS))/bin/minio
test-kubernetes: export DCOCLUSTER_KUBERNETES := $(abspath $(SERVERS))/bin

# The tests that need a real MinIO, and those that `make test` runs on moto.
test-s3: install servers
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal -k "servers or s3" \
		--ignore tests/servers/kubernetes

# In one process, so that they share one control plane.
test-kubernetes: install servers
	$(BIN)/python -m pytest tests/servers/kubernetes

# It downloads a small language model, so CI leaves it out.
test-namer: install
	$(CONDA_TOOL) create --yes --quiet --prefix $(abspath $(VENV)-llama) \
		--override-channels --channel conda-forge "llama.cpp=*=cpu*"
	$(PIP_INSTALL) gguf huggingface_hub
	DCOCLUSTER_LLAMA=$(abspath $(VENV)-llama)/bin/llama-server \
		$(BIN)/python -m pytest tests/servers/test_namer.py

# It installs PyTorch and downloads MiniLM, so CI leaves it out too.
test-embeddings:
	$(PYTHON) -m venv $(VENV)-embeddings
	$(VENV)-embeddings/bin/python -m pip install --quiet --editable ".[embeddings]" pytest
	$(VENV)-embeddings/bin/python -m pytest tests/servers/test_embedding_models.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Keeps the versions that still fit. UPGRADE=--upgrade takes the newest instead.
lock: $(UV)
	$(UV) pip compile pyproject.toml --quiet --extra dev --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --output-file $(LOCK) $(UPGRADE)

# Each >= becomes ==, so that a bound which cannot be installed fails and is not passed over.
bounds: $(UV)
	$(UV) venv --quiet --clear --python 3.11 $(LOWEST)
	grep -oE '"[^" ]+>=[0-9a-z.]+' pyproject.toml | grep -v sentence-transformers \
		| sed 's/"//; s/>=/==/' > $(LOWEST)/bounds.txt
	$(UV) pip install --quiet --python $(LOWEST) --requirement $(LOWEST)/bounds.txt --editable .
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba \
		$(LOWEST)/bin/python -m pytest $(SIDE_BY_SIDE) $(BOUNDS_TESTS)

schema: install
	$(BIN)/dcocluster run --schema > pipelines/schema.json

bench: install
	$(BIN)/python -m benchmarks.speed

clean:
	rm -rf $(VENV) $(VENV)-uv $(VENV)-llama $(VENV)-embeddings $(LOWEST) $(SERVERS) demo dist
