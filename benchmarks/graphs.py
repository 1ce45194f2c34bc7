"""The graphs of the speed benchmark. Those that are made here are cached outside the repository."""

from __future__ import annotations

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.match_graphs import (
    logins,
    logins_with_a_giant,
    logins_with_lists,
    scored_pairs,
    visits,
)

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dpa-spark" / "graphs"
#: The folder of real graphs, as NAME.parquet. NAME-x10 stands for ten linked copies of one.
LARGE = Path(os.environ.get("DPA_LARGE") or CACHE / "real")
_LINKED_EDGES, _LINKING_SHARE = 10_000_000, 0.03
_SMALL_GROUPS = "--min-community 20 --max-community 100"
_LFR = f"lfr --mu 0.4 --mean-degree 20 --max-degree 50 {_SMALL_GROUPS}"
_HUBS = "planted --mu 0.3 --mean-degree 22 --degree-exponent 2.1 --max-community 500"
_PLANTED = f"planted --mu 0.4 --mean-degree 22 --degree-exponent 4 {_SMALL_GROUPS}"

RECIPES = {
    "warm-up": f"{_LFR} --vertices 2000",
    "lfr-1m": f"{_LFR} --vertices 102500",
    "lfr-10m": f"{_LFR} --vertices 1025000",
    "planted-10m": f"{_PLANTED} --vertices 1000000",
    "hubs-10m": f"{_HUBS} --vertices 1000000",
    "hubs-30m": f"{_HUBS} --vertices 2830000",
    "hubs-100m": f"{_HUBS} --vertices 10000000",
}
#: The entities, and the share of them in huge components.
SCORED_PAIRS = {"pairs-10m": (1_250_000, 0.0), "chained-pairs-10m": (1_200_000, 0.3)}
#: Rows of identifiers.
IDENTIFIERS = {
    f"{name}-{size}": partial(make, rows)
    for name, make in (
        ("logins", logins),
        ("lists", logins_with_lists),
        ("giant", logins_with_a_giant),
        ("visits", visits),
    )
    for size, rows in (("warm-up", 20_000), ("3m", 3_000_000), ("30m", 30_000_000))
}


def real_graphs() -> list[str]:
    return sorted(path.stem for path in LARGE.glob("*.parquet"))


def at_ten_million(name: str) -> str:
    edges = pq.read_metadata(LARGE / f"{name}.parquet").num_rows
    return f"{name}-x{max(2, round(_LINKED_EDGES / edges))}"


def edges_file(name: str) -> Path:
    if name in RECIPES | SCORED_PAIRS | IDENTIFIERS:
        return graph_files(name)[0]
    if (path := LARGE / f"{name}.parquet").exists():
        return path
    if not (path := CACHE / f"{name}.parquet").exists():
        original, _, copies = name.rpartition("-x")
        edges = linked_copies(pq.read_table(LARGE / f"{original}.parquet"), int(copies))
        CACHE.mkdir(parents=True, exist_ok=True)
        pq.write_table(edges, path, use_dictionary=False)
    return path


def graph_files(name: str) -> tuple[Path, Path]:
    """The edges and the truth, as Parquet. The vertices are 0 to n-1, and none is isolated."""
    edges, truth = CACHE / f"{name}.parquet", CACHE / f"{name}.truth.parquet"
    if name in SCORED_PAIRS | IDENTIFIERS and not truth.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        tables = IDENTIFIERS[name]() if name in IDENTIFIERS else scored_pairs(*SCORED_PAIRS[name])
        for table, path in zip(tables, (edges, truth), strict=True):
            pq.write_table(table, path, use_dictionary=False)
    if not truth.exists():
        command = [sys.executable, "-m", "dpa_spark", "generate", *RECIPES[name].split()]
        command += ["--output", str(edges), "--truth", str(truth), "--overwrite"]
        subprocess.run(command, check=True, stdout=sys.stderr)
    return edges, truth


def ids_of_copies(name: str) -> np.ndarray:
    """Of a graph NAME-xN: a row for each copy, with the id of each of the original's vertices."""
    original, _, copies = name.rpartition("-x")
    return _drawn(pq.read_table(LARGE / f"{original}.parquet"), int(copies))[1]


def linked_copies(edges: pa.Table, copies: int) -> pa.Table:
    """Real structure at any size. A few edges lead, in every copy, to a copy further on."""
    (ahead, ids), copy = _drawn(edges, copies), np.arange(copies)[:, None]
    src, dst = (edges[end].to_numpy() for end in ("src", "dst"))
    columns = {"src": ids[copy, src], "dst": ids[(copy + ahead) % copies, dst]}
    if "weight" in edges.column_names:
        columns["weight"] = np.tile(edges["weight"].to_numpy(), copies)
    return pa.table({name: column.ravel() for name, column in columns.items()})


def _drawn(edges: pa.Table, copies: int) -> tuple[np.ndarray, np.ndarray]:
    """How many copies further each edge leads, and the shuffled ids."""
    rng = np.random.default_rng(0)
    count = max(pc.max(edges[end]).as_py() for end in ("src", "dst")) + 1
    ahead = rng.integers(1, copies, len(edges)) * (rng.random(len(edges)) < _LINKING_SHARE)
    return ahead, rng.permutation(copies * count).reshape(copies, count)
