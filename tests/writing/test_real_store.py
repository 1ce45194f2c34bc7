"""S3A at its defaults on SeaweedFS, which has real folders, and refuses some of Amazon's copies."""

import json

import networkx as nx
import pyarrow.parquet as pq
import pytest

from dpa_spark import detect_communities
from tests.cluster.processes import DPA, environment, run
from tests.graphs import table_of
from tests.writing.seaweed import local_s3, needs_seaweedfs, rows_in, serving

pytestmark = [pytest.mark.slow, needs_seaweedfs]

EDGES = table_of(nx.les_miserables_graph())


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("store")) as served:
        yield served


@pytest.fixture
def detect(bucket, tmp_path):
    pq.write_table(EDGES, tmp_path / "edges.parquet")

    def command(*arguments, status=0):
        conf = [f"--conf={key}={value}" for key, value in bucket.conf.items()]
        given = [*DPA, "detect", "edges.parquet", "--overwrite", *conf, *arguments]
        ended, printed = run(given, tmp_path, environment(**local_s3.OFFLINE))
        assert ended == status, printed[-3000:]
        return printed

    return command


def under(bucket, folder):
    stored = bucket.contents().items()
    return {key.partition("/")[2]: value for key, value in stored if key.startswith(f"{folder}/")}


def actions(commit, kind):
    return [each[kind]["path"] for each in map(json.loads, commit.splitlines()) if kind in each]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("defaults", []),
        ("unconditional", ["change.detection.mode=none"]),
        ("classic", ["committer.name=file", "committer.magic.enabled=false"]),
    ],
)
def test_a_folder_is_published_and_replaced(bucket, detect, name, settings):
    flags = [f"--output={bucket.root}/{name}/out", f"--summary={bucket.root}/{name}/s.json"]
    flags += [f"--conf=spark.hadoop.fs.s3a.{each}" for each in settings]
    printed = detect(*flags, "--algorithm=lpa") + detect(*flags)

    stored = under(bucket, name)
    parts = [stored.pop(key) for key in list(stored) if key.startswith("out/part-")]
    assert rows_in(parts) == detect_communities(EDGES).vertices.to_pydict()
    assert stored.keys() == {"out/_SUCCESS", "out/_dpa_result", "s.json"}
    assert local_s3.SECRET not in printed + b"".join(stored.values()).decode()


def test_a_missing_bucket_is_named_before_the_work(detect):
    printed = detect("--output=s3a://no-such-bucket/out", status=2)
    assert "bucket or container of s3a://no-such-bucket/out" in printed
    assert "Engine:" not in printed


@pytest.mark.parametrize("name", ["out.delta", "out"])
def test_delta_keeps_its_history(bucket, detect, name):
    output = f"--output={bucket.root}/{name}"
    detect(output, "--algorithm=lpa", *["--output-format=delta"] * (name == "out"))
    before = under(bucket, name)
    detect(output, f"--previous={bucket.root}/{name}")

    stored = under(bucket, name)
    first, second = (stored[f"_delta_log/{version:020}.json"] for version in (0, 1))
    assert before.pop("_dpa_result") != stored["_dpa_result"]
    assert before.items() <= stored.items()
    assert sorted(actions(second, "remove")) == sorted(actions(first, "add"))
    assert len(rows_in(stored[path] for path in actions(second, "add"))["id"]) == 77
    assert not [key for key in bucket.contents() if "dpa-" in key]
