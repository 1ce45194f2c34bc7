"""What the manual promises, under any combination of settings. DPA_CASES says how many."""

import os
import random
from collections import Counter, defaultdict
from itertools import combinations
from statistics import fmean

import networkx as nx
import pyarrow as pa
import pytest

from dpa_spark import InputError, detect_communities
from tests.graphs import table_of

CASES, BATCHES = int(os.environ.get("DPA_CASES", 160)), 8
REPEATS = {"sum": sum, "mean": fmean, "max": max, "min": min}


class Case:
    """Weights are eighths, so that sums are exact."""

    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.count = count = draw.choice([6, 15, 40, 70])
        choices = {
            "algorithm": ["bdpa", "ddalpa", "odalpa", "lpa", "lpad", "lpaq"],
            "refine": ["none", "modularity", "auto"],
            "resolution": [0.3, 2.5],
            "density": [0, 0.0625, 0.25, 0.5],
            "min_weight": [0.25],
            "repeated_edges": list(REPEATS),
            "min_size": [2, 3, 5],
            "max_size": [5, 8, 12],
            "distinct": ["value"],
            "consensus": [2],
            "restarts": [2],
            "keep_outliers": [True],
            "sequential_max_edges": [0],
            "hierarchy": [True],
        }
        self.settings = {"seed": seed, "repeated_edges": "sum"} | {
            name: draw.choice(values) for name, values in choices.items() if draw.random() < 0.3
        }
        if "density" not in self.settings and draw.random() < 0.3:
            self.settings["target_count"] = draw.randint(1, count // 2)
        self.rows = self.drawn_rows(draw.randrange(1, 4 * count))
        self.values = {each: draw.choice([None, *range(count // 3)]) for each in range(count)}
        fixed = draw.sample(range(count), 4) if draw.random() < 0.4 else []
        labels = {(draw.choice("abc"), self.values[each]): each for each in fixed}
        self.fixed = {vertex: label for (label, _), vertex in labels.items()}

    def drawn_rows(self, count):
        draw, lowest = self.random, -3 if "density" in self.settings else 1
        size, rows = draw.choice([3, 8, self.count]), []
        for _ in range(count):
            src = 0 if size == 3 and draw.random() < 0.3 else draw.randrange(self.count)
            near = min(src // size * size + draw.randrange(size), self.count - 1)
            dst = near if src and draw.random() < 0.8 else draw.randrange(self.count)
            rows.append((src, dst, 500.0 if draw.random() < 0.01 else draw.randint(lowest, 10) / 8))
        return rows

    def detect(self, rows=None, **more):
        rows = rows or self.rows
        values = dict.fromkeys(end for row in rows for end in row[:2]) | self.values
        return detect_communities(
            table_of(rows),
            vertices=pa.table({"id": list(values), "value": list(values.values())}),
            fixed=pa.table([*zip(*self.fixed.items(), strict=True)], ["id", "community"])
            if self.fixed
            else None,
            **self.settings | more,
        )

    def weights(self):
        rows = defaultdict(list)
        for src, dst, weight in self.rows:
            if src != dst:
                rows[frozenset((src, dst))].append(weight)
        merge, least = REPEATS[self.settings["repeated_edges"]], self.settings.get("min_weight", 0)
        merged = {pair: merge(each) for pair, each in rows.items()}
        return {pair: each for pair, each in merged.items() if each < 0 or each >= least}

    def allows(self, members):
        values = Counter(self.values[each] for each in members if self.values[each] is not None)
        return (
            len(members) <= self.settings.get("max_size", self.count)
            and len({self.fixed[each] for each in members & self.fixed.keys()}) <= 1
            and ("distinct" not in self.settings or max(values.values(), default=1) == 1)
        )


def column_of(result, name="community"):
    return dict(zip(*result.vertices.select(["id", name]).to_pydict().values(), strict=True))


def check_the_communities(case, result):
    community, weights, groups = column_of(result), case.weights(), list(result)
    graph = nx.empty_graph(case.count)
    graph.add_weighted_edges_from((*pair, each) for pair, each in weights.items() if each > 1e-9)
    assert list(community) == list(range(case.count))
    assert {vertex: community[vertex] for vertex in case.fixed} == case.fixed
    if graph.size():
        expected = nx.community.modularity(
            graph, groups, resolution=case.settings.get("resolution", 1)
        )
        assert result.summary["modularity"] == pytest.approx(expected, abs=1e-9)
    diffusion, least = column_of(result, "diffusion"), case.settings.get("min_size", 1)
    remainder = {
        row["community"]: row.get("remainder", False) for row in result.communities.to_pylist()
    }
    for members in groups:
        parts = list(nx.connected_components(graph.subgraph(members)))
        assert case.allows(members)
        is_remainder = remainder[community[min(members)]]
        assert len(parts) == 1 or is_remainder or all(part & case.fixed.keys() for part in parts)
        assert sum(map(diffusion.get, members)) == pytest.approx(1)
    assert len(groups) == case.settings.get("target_count", len(groups))
    assert result.summary["below_min_size"] == sum(len(each) < least for each in groups)

    def between(some, others):
        return sum(weights.get(frozenset((a, b)), 0) for a in some for b in others)

    density = case.settings.get("density")
    for first, second in combinations(groups, 2):
        if (weight := between(first, second)) > 1e-9 and case.allows(first | second):
            assert min(len(first), len(second)) >= least
            assert density is None or weight <= density * len(first) * len(second) + 1e-9
    if density is not None and least == 1:
        for members in groups:
            for vertex in members - case.fixed.keys():
                assert between([vertex], members) >= density * (len(members) - 1) - 1e-9


def check_what_does_not_matter(case, result):
    """The order of the rows, a second run, and for entities the rest of the graph."""
    reverse = [(dst, src, weight) for src, dst, weight in reversed(case.rows)]
    again = case.detect(reverse, previous=result, seed=case.settings["seed"] + 1)
    assert column_of(again) == column_of(result)
    assert set(again.changes["change"].to_pylist()) == {"unchanged"}
    assert "hierarchy" not in case.settings or again.hierarchy == result.hierarchy
    if "density" in case.settings:
        others = [(-1 - src, -1 - dst, weight) for src, dst, weight in case.drawn_rows(30)]
        beside = [each for each in case.detect(others + case.rows) if min(each) >= 0]
        assert sorted(map(sorted, beside)) == sorted(map(sorted, result))


def check_the_next_run(case, result):
    case.rows = case.rows[len(case.rows) // 3 :] + case.drawn_rows(case.count // 2)
    after = case.detect(previous=result)
    check_the_communities(case, after)
    counts, rows = after.summary["changes"], after.changes.to_pylist()
    before, now = column_of(result), column_of(after)
    assert counts["moved_vertices"] == sum(str(before[each]) != str(now[each]) for each in now)
    for change in ("split", "merged"):
        marked = [row for row in rows if row["change"] == change]
        assert bool(counts[change]) == bool(marked)
        assert counts[change] <= len(marked)


@pytest.mark.long
@pytest.mark.parametrize("batch", range(BATCHES))
def test_any_settings_keep_every_promise(batch):
    for seed in range(batch, CASES, BATCHES):
        case = Case(seed)
        print(seed, case.settings, case.fixed)
        try:
            result = case.detect()
            for check in (check_the_communities, check_what_does_not_matter, check_the_next_run):
                check(case, result)
        except InputError as error:  # other demands can rule a count out
            assert "target_count is" in str(error)
            assert case.fixed or case.settings.keys() & {"min_size", "max_size", "distinct"}
