FROM spark:4.1.1-scala2.13-java17-python3-ubuntu

USER root
COPY pyproject.toml README.md requirements.lock /opt/dpa-spark/
COPY dpa_spark /opt/dpa-spark/dpa_spark
COPY jobs /opt/dpa-spark/jobs
COPY conf /opt/dpa-spark/conf
# No extra: the image's own PySpark stays.
RUN pip install --no-cache-dir --constraint /opt/dpa-spark/requirements.lock /opt/dpa-spark \
 && version=$(python3 -c "import importlib.metadata as m; print(m.version('graphframes-py'))") \
 && hadoop=$(basename /opt/spark/jars/hadoop-client-api-*.jar .jar | cut -d- -f4) \
 && spark=$(basename /opt/spark/jars/spark-core_2.13-*.jar .jar | cut -d- -f3) \
 && touch /tmp/nothing.py \
 && /opt/spark/bin/spark-submit --conf spark.jars.ivy=/tmp/ivy \
    --packages "io.graphframes:graphframes-spark4_2.13:${version},org.apache.hadoop:hadoop-aws:${hadoop},org.apache.spark:spark-hadoop-cloud_2.13:${spark}" /tmp/nothing.py \
 && cd /tmp/ivy/jars \
 && cp io.graphframes_*.jar org.apache.hadoop_hadoop-aws-*.jar software.amazon.*.jar \
    org.apache.spark_spark-hadoop-cloud_*.jar /opt/spark/jars/ \
 && cd / \
 && rm -r /tmp/ivy /tmp/nothing.py \
 && install -d -o spark -g spark /data /opt/dpa-spark/kernels \
 && python3 -c "import networkx as nx; nx.to_pandas_edgelist(nx.les_miserables_graph(), 'src', 'dst').to_csv('/opt/dpa-spark/les_miserables.csv', index=False)"

ENV NUMBA_CACHE_DIR=/opt/dpa-spark/kernels PYSPARK_PYTHON=python3
USER spark
RUN dpa compile
