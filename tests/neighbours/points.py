"""Points and texts with known groups."""

import numpy as np
import pyarrow as pa


def blobs(count, dimensions, groups, spread=4.0, seed=0):
    rng = np.random.default_rng(seed)
    group = np.arange(count) % groups
    centres = spread * rng.standard_normal((groups, dimensions))
    return centres[group] + rng.standard_normal((count, dimensions)), group


def table_of(points, ids=None):
    ids = np.arange(len(points)) if ids is None else ids
    return pa.table({"id": ids, "embedding": points.tolist()})


def titles(entities, each, seed=0):
    """Five random words, and so many spellings that have one typo each."""
    rng = np.random.default_rng(seed)
    letters = rng.choice(list("abcdefghijklmnopqrstuvwxyz"), (entities, 35)).repeat(each, axis=0)
    letters[:, 6::7] = " "
    letters[np.arange(len(letters)), rng.integers(0, 35, len(letters))] = "x"
    return list(map("".join, letters)), np.arange(entities).repeat(each)


def labels_of(result):
    return result.vertices.sort_by("id")["community"].to_numpy()
