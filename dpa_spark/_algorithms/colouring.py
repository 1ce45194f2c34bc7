"""The plan of the colouring, which splits a sweep into rounds.

The vertices are ranked by degree, then by hash, and cut into slices of equal edge volume. Slice by
slice, highest first, each vertex takes the colour least used by its neighbours in earlier slices.
So leaves avoid their hub's colour, at the cost of one pass over the edges.
"""

from collections.abc import Mapping

#: More slices keep more neighbours apart in colour, and each is one more step on Spark.
SLICES = 8
#: A vertex's rank is degree * RANK_STEPS + hash mod RANK_STEPS.
RANK_STEPS = 1 << 20


def slice_bounds(vertices_by_degree: Mapping[int, int]) -> list[int]:
    """Falling ranks. A vertex's slice is the number of them that are above its own rank."""
    total = sum(degree * count for degree, count in vertices_by_degree.items())
    bounds: list[int] = []
    above = 0
    for degree, count in sorted(vertices_by_degree.items(), reverse=True):
        volume = degree * count
        while len(bounds) < SLICES - 1:
            missing = total * (len(bounds) + 1) // SLICES - above
            if missing >= volume:
                break
            bounds.append((degree + 1) * RANK_STEPS - missing * RANK_STEPS // volume)
        above += volume
    return bounds
