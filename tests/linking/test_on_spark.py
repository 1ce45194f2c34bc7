"""Spark codes a table as the driver does."""

import hashlib

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from benchmarks.match_graphs import logins
from dpa_spark import InputError, detect_communities
from dpa_spark._engines.id_hashes import text_hashes
from dpa_spark._linking import on_spark
from dpa_spark._linking.spark_spellings import code_of
from tests.graphs import trace
from tests.linking.test_spellings import PLACEHOLDERS, SPELLINGS

ENGINES = ["driver", pytest.param("spark", marks=pytest.mark.slow)]


def assert_alike(spark, table, engine, **chosen):
    local = detect_communities(table, **chosen)
    with detect_communities(spark.createDataFrame(table), engine=engine, **chosen) as found:
        assert trace(found.summary) == trace(local.summary)
        assert found.summary["shared_values"] == local.summary["shared_values"]
        for name in ("vertices", "links", "shared_values"):
            ours, theirs = getattr(local, name), getattr(found, name).toArrow()
            assert sorted(map(repr, theirs.to_pylist())) == sorted(map(repr, ours.to_pylist()))
        vertex = local.links["src"][0].as_py()
        assert found.explain(vertex) == local.explain(vertex)


def test_text_has_sparks_hash(spark):
    texts = pa.table({"text": [("žaba" * 30)[:length] for length in range(100)]})
    frame = spark.createDataFrame(texts)
    expected = [row[0] for row in frame.select(code_of(3, frame["text"])).collect()]
    assert text_hashes(3, texts["text"].combine_chunks()).tolist() == expected


@pytest.mark.parametrize("engine", ENGINES)
def test_entities(spark, engine):
    table = logins(3000)[0].drop_columns("card")
    bands = [[at % 700, at % 411] if at % 3 else None for at in table["account"].to_pylist()]
    table = table.append_column("bands", pa.array(bands))
    table = table.append_column("customer", pc.bit_wise_and(table["account"], 63))
    digest = hashlib.sha256(b"i-8").hexdigest()
    chosen = {"trust": {"bands": 0.3}, "ignore_value": ["ip=i-9", f"sha256:{digest}"]}
    chosen |= {"link": table.column_names[1:4], "distinct": "customer", "max_shared": 40}
    assert_alike(spark, table, engine, entity="account", **chosen)


@pytest.mark.parametrize("engine", ENGINES)
def test_events_in_every_spelling(spark, engine):
    rows = [
        {name: value}
        for name, sets in SPELLINGS.items()
        for value in [*(each for spellings in sets for each in spellings), *PLACEHOLDERS[:4]]
    ]
    rows += [{"key": each} for each in PLACEHOLDERS]
    rows += [{"contact": f"{each}@x.org", "key": "['kiosk', 'desk']"} for each in "abc"]
    table = pa.Table.from_pylist(rows, pa.schema(dict.fromkeys(SPELLINGS, pa.string())))
    assert_alike(spark, table, engine, link=list(SPELLINGS))


@pytest.mark.slow
def test_a_table_beyond_the_drivers_memory_is_refused(spark, monkeypatch):
    monkeypatch.setattr(on_spark, "_COPIES_OF_THE_ROWS", 1 << 40)
    with pytest.raises(InputError, match="Give it more memory"):
        detect_communities(spark.createDataFrame(logins(100)[0]), entity="account", link="card")
