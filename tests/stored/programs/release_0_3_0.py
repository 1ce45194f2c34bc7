"""Uses what release 0.3.0 added, and passed there. Never edit it."""

import pandas as pd

from dpa_spark import detect_communities, estimate, evaluate, open_result

rows = [("a", "b", 0.9), ("b", "c", 0.8), ("a", "c", 0.9), ("c", "d", 0.6), ("d", "e", 0.9)]
pairs = pd.DataFrame([*rows, ("a", "e", -1.0)], columns=["src", "dst", "weight"])
records = pd.DataFrame({"name": list("abcde"), "source": ["crm", "shop", "web", "crm", "crm"]})

entities = detect_communities(pairs, density=0.5, consensus=2)
assert list(entities) == [{"a", "b", "c"}, {"d", "e"}]
assert list(entities.communities["weakest_link"]) == [0.8, 0.9]
assert entities.vertices["confidence"].between(0, 1).all()
assert set(entities.vertices["zone"]) <= {"core", "whisker"}
assert entities.summary["negative_edges"] == 1

apart = detect_communities(
    pairs, density=0.5, vertices=records, id_column="name", distinct="source"
)
assert not apart.vertices.duplicated(["community", "source"]).any()
assert evaluate(pairs, apart, entities, density=0.5)["pairwise_precision"] == 1

entities.publish("found.parquet", communities="groups.csv", summary="found.json")
stored = open_result("found.parquet", communities="groups.csv", summary="found.json")
assert stored.communities["central_members"].to_pylist()[1] == ["d", "e"]

pd.DataFrame(rows, columns=["src", "dst", "weight"]).to_csv("pairs.csv", index=False)
assert estimate("pairs.csv")["rows"] == 5
light = detect_communities("pairs.csv", min_weight=0.7, previous=stored)
assert light.summary["dropped"]["light_edges"] == 1
assert light.changes["change"].to_pylist() == ["unchanged"] * 2
