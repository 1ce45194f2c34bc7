"""The manual's recipe for embeddings, on many rows: python -m benchmarks.embeddings"""

from __future__ import annotations

import re
import time
from pathlib import Path
from typing import Any

import click
import numpy as np
import pyarrow as pa

from benchmarks.paper.runs import compare
from dpa_spark import detect_communities

_RECIPES = Path(__file__).parents[1] / "docs" / "recipes.md"


@click.command()
@click.option("--rows", default=1_000_000)
@click.option("--dimensions", default=64)
def main(rows: int, dimensions: int) -> None:
    """The points are Gaussian clouds of about a thousand each."""
    names: dict[str, Any] = {}
    exec(re.findall(r"(?s)```python\n(import faiss.*?)```", _RECIPES.read_text())[0], names)
    rng = np.random.default_rng(0)
    cloud = rng.integers(0, rows // 1000, rows)
    centres = rng.standard_normal((rows // 1000, dimensions), np.float32)
    points = centres[cloud] + rng.standard_normal((rows, dimensions), np.float32) / 2
    began = time.perf_counter()
    pairs = names["nearest_neighbours"](points)
    searched = time.perf_counter()
    found = detect_communities(pairs).vertices["community"]
    print(
        f"The search: {searched - began:.0f} s. The rest: {time.perf_counter() - searched:.0f} s."
    )
    print(f"NMI: {compare(pa.array(cloud), found)['nmi']:.3f}")


if __name__ == "__main__":
    main()
