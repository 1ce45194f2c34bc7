PYTHON ?= python3
VENV ?= .venv
LARGE ?= $(GRAPHS)/../large
RECORDS ?= $(GRAPHS)/../records
MORE ?= $(GRAPHS)/../more
export PATH := $(abspath $(VENV))/bin:$(PATH)
export SPARK_LOCAL_IP ?= 127.0.0.1
# A tiny job ends before the JVM's optimising compiler pays, and it takes a core meanwhile.
SHORT_JOB = --conf spark.ui.enabled=false --driver-java-options "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m -XX:+UseParallelGC"
NEWER_SPARKS = .venv-spark4.2/.done .venv-spark4.3/.done
PYTEST = $(VENV)/bin/pytest --numprocesses 2 --dist loadfile

.PHONY: demo test test-quick test-slow test-large test-spark3 test-sparks cluster hadoop hosts seaweedfs lint browser benchmark billion billion-on-spark quality paper wheel lock java

demo: java $(VENV)/.all out/les_miserables.csv  ## The Spark job on a small real graph
	$(VENV)/bin/spark-submit $(SHORT_JOB) jobs/detect_communities.py out/les_miserables.csv --config conf/demo.toml $(FLAGS)

test: java $(VENV)/.dev  ## The tests
	$(PYTEST) $(ARGS)

test-quick: $(VENV)/.dev  ## The short tests that need no JVM and no browser
	JAVA_HOME=/nowhere $(PYTEST) --dist worksteal -m "not (slow or large or outside or long)" $(ARGS)

test-slow: java $(VENV)/.dev .venv-spark3/.done $(NEWER_SPARKS) .venv-schedulers/.done .venv-embeddings/.done seaweedfs  ## The slow suites: every algorithm on both engines, clusters, faults
	$(PYTEST) -m slow $(ARGS)

test-large: java $(VENV)/.dev  ## Tens of millions of rows with UUIDs, on YARN and through a small heap
	$(VENV)/bin/pytest -m large $(ARGS)

test-spark3: java $(VENV)/.dev .venv-spark3/.done  ## One job on Spark 3.5
	$(VENV)/bin/pytest -m "slow or not slow" tests/cluster/test_other_spark.py

test-sparks: $(NEWER_SPARKS) test-spark3  ## And on Spark 4.2 and 4.3

cluster: java $(VENV)/.all  ## A standalone master and two workers on loopback
	$(VENV)/bin/python conf/local_cluster.py

hadoop: java $(VENV)/.all  ## HDFS and YARN on loopback
	$(VENV)/bin/python conf/local_hadoop.py

hosts: java $(VENV)/.all seaweedfs  ## A cluster and an S3 server on separate hosts. Needs root on Linux.
	$(VENV)/bin/python conf/separate_hosts.py

seaweedfs:  ## An S3 server, from conda-forge. Without one its tests are skipped.
	@command -v weed || test -x .venv-seaweedfs/bin/weed || { command -v micromamba && \
	micromamba create --quiet --yes --prefix ./.venv-seaweedfs --channel conda-forge seaweedfs; } || \
	echo "Put SeaweedFS's weed on the PATH, or install micromamba, which fetches it." >&2

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

browser:  ## Chromium for the report's tests, on Debian. Without a browser they are skipped.
	@command -v chromium || command -v google-chrome || { \
	sudo=$$([ "$$(id -u)" = 0 ] || echo sudo); \
	$$sudo apt-get update -qq && $$sudo apt-get install -y -qq chromium >/dev/null; }

benchmark: java $(VENV)/.dev  ## Time and memory beside the peers: make benchmark LARGE=folder
	DPA_LARGE=$(LARGE) $(VENV)/bin/python -m benchmarks.speed $(ARGS)

billion: $(VENV)/.dev  ## Generates a billion edges, and runs them in the driver: 24 GB, and 50 GB of disk
	$(VENV)/bin/python -m benchmarks.scale driver 50000000

billion-on-spark: java $(VENV)/.dev  ## The same on two executors, with a small driver: an hour on two cores, and 60 GB of disk
	$(VENV)/bin/python -m benchmarks.scale cluster 50000000 --alone --driver-share 0.05

quality: $(VENV)/.dev  ## The default beside Leiden and Infomap: make quality GRAPHS=folder LARGE=folder RECORDS=folder
	$(VENV)/bin/python -m benchmarks.quality $(GRAPHS)
	$(VENV)/bin/python -m benchmarks.large_quality $(LARGE)
	$(VENV)/bin/python -m benchmarks.following $(GRAPHS)
	$(VENV)/bin/python -m benchmarks.periods $(MORE)/answers.parquet $(GRAPHS)/messages.parquet
	$(VENV)/bin/python -m benchmarks.entities $(RECORDS)
	$(VENV)/bin/python -m benchmarks.identifiers $(RECORDS) $(MORE)
	$(VENV)/bin/python -m benchmarks.neighbours vectors $(MORE)
	$(VENV)/bin/python -m benchmarks.neighbours texts $(MORE)/music.parquet $(MORE)/citations.parquet
	$(VENV)/bin/python -m benchmarks.answers $(GRAPHS)

paper: $(VENV)/.dev  ## The paper's evaluation: make paper GRAPHS=folder
	$(VENV)/bin/python -m benchmarks.paper $(GRAPHS) $(ARGS)

wheel: $(VENV)/.dev
	$(VENV)/bin/python -m build --wheel

lock:  ## Needs uv
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.10 \
		--no-header --no-annotate --quiet --output-file requirements.lock

java:
	@command -v "$${JAVA_HOME:+$$JAVA_HOME/bin/}java" >/dev/null || { echo \
	"Spark needs Java 17 or 21: apt install openjdk-17-jre-headless, or brew install openjdk@17" >&2; \
	exit 1; }

$(VENV)/.all $(VENV)/.dev: $(VENV)/.%: pyproject.toml requirements.lock
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --constraint requirements.lock --editable ".[$*]"
	@touch $@

.venv-spark3/.done: pyproject.toml
	$(PYTHON) -m venv .venv-spark3
	.venv-spark3/bin/python -m pip install --quiet . "pyspark==3.5.*" "graphframes-py==0.11.*" "pandas<3" setuptools grpcio-status
	@touch $@

$(NEWER_SPARKS): .venv-spark%/.done: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet ".[spark]" "pyspark==$*.*"
	@touch $@

# Without its own dependencies, the provider brings no second copy of Spark.
.venv-schedulers/.done:
	$(PYTHON) -m venv .venv-schedulers
	.venv-schedulers/bin/python -m pip install --quiet "apache-airflow>=3,<4" databricks-bundles
	.venv-schedulers/bin/python -m pip install --quiet --no-deps apache-airflow-providers-apache-spark
	@touch $@

# PyTorch is large, and only one recipe needs it.
.venv-embeddings/.done: pyproject.toml
	$(PYTHON) -m venv .venv-embeddings
	.venv-embeddings/bin/python -m pip install --quiet --editable . sentence-transformers scanpy
	@touch $@

# Co-appearances in Hugo's novel, compiled by Donald Knuth (The Stanford GraphBase, 1993).
out/les_miserables.csv: | $(VENV)/.all
	@mkdir -p out
	$(VENV)/bin/python -c "import networkx as nx; \
	nx.to_pandas_edgelist(nx.les_miserables_graph(), 'src', 'dst').to_csv('$@', index=False)"
	@echo "Compiling the kernels, once."
	$(VENV)/bin/dpa detect $@ --log quiet >/dev/null
