"""Scored pairs of records, rows of log-ins and signed graphs, with their true groups."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_LARGEST_ENTITY, _HUGE_COMPONENTS = 30, 3


def scored_pairs(entities: int, chained: float = 0.0) -> tuple[pa.Table, pa.Table]:
    """Entities of about four records, each of which meets some others of its own.

    One entity in ten has a false match with the next. A share of them is `chained` by further false
    matches into a few huge components. Ids and rows are in a random order.
    """
    rng = np.random.default_rng(0)
    sizes = np.minimum(1 + rng.geometric(1 / 3, entities), _LARGEST_ENTITY)
    first = np.cumsum(sizes) - sizes
    parts = []
    for size in range(2, _LARGEST_ENTITY + 1):
        one, other = (first[sizes == size, None] + each for each in np.triu_indices(size, 1))
        is_found = (other == one + 1) | (rng.random(one.shape) < 0.8)
        parts.append((one[is_found], other[is_found], rng.beta(8, 2, is_found.sum())))

    near = np.flatnonzero(rng.random(entities - 1) < 0.1)
    span = int(chained * entities) // _HUGE_COMPONENTS
    far = np.arange(2 * span * _HUGE_COMPONENTS) // 2
    partners = far // max(span, 1) * span + rng.integers(0, max(span, 1), far.size)
    one, other = np.r_[near, far[far != partners]], np.r_[near + 1, partners[far != partners]]
    parts.append((first[one], first[other] + 1, rng.beta(2, 3, one.size)))

    src, dst, weight = map(np.concatenate, zip(*parts, strict=True))
    ids, order = rng.permutation(sizes.sum()), rng.permutation(src.size)
    edges = pa.table({"src": ids[src[order]], "dst": ids[dst[order]], "weight": weight[order]})
    truth = pa.table({"id": ids, "community": np.repeat(np.arange(entities), sizes)})
    return edges, truth.sort_by("id")


def logins(rows: int) -> tuple[pa.Table, pa.Table]:
    """Households and a few rings, each with its own devices, cards and addresses.

    One device stands in a tenth of the rows. A fifth of the addresses are a carrier's, and the
    number of rows of those falls off as a power law.
    """
    rng = np.random.default_rng(0)
    groups = rows // 6
    sizes = np.where(
        rng.random(groups) < 0.005, rng.integers(5, 31, groups), rng.geometric(0.6, groups)
    )
    truth = np.repeat(np.arange(groups), sizes)
    account = rng.permutation(
        np.r_[np.arange(truth.size), rng.integers(0, truth.size, rows - truth.size)]
    )
    group = truth[account]

    def own(count: int) -> np.ndarray:
        return 100 * group + rng.integers(0, count + sizes[group] // 4)

    carriers = -(np.exp(rng.random(rows) * np.log(rows / 100))).astype(np.int64)
    values = {
        "device": np.where(rng.random(rows) < 0.1, -1, own(3)),
        "card": own(2),
        "ip": np.where(rng.random(rows) < 0.2, carriers, own(1)),
    }
    texts = {
        name: pc.binary_join_element_wise(name[0], pa.array(each).cast(pa.string()), "")
        for name, each in values.items()
    }
    ids = rng.permutation(truth.size)
    return pa.table({"account": ids[account]} | texts), pa.table(
        {"id": ids, "community": truth}
    ).sort_by("id")


def logins_with_lists(rows: int) -> tuple[pa.Table, pa.Table]:
    """Each row also has the device of the account's next row, in a list."""
    table, truth = logins(rows)
    order = np.argsort(table["account"].to_numpy(), kind="stable")
    accounts, following = table["account"].to_numpy()[order], np.arange(rows)
    has_next = np.flatnonzero(accounts[1:] == accounts[:-1])
    following[order[has_next]] = order[has_next + 1]
    devices = table["device"].take(np.c_[np.arange(rows), following].ravel()).combine_chunks()
    lists = pa.ListArray.from_arrays(np.arange(0, 2 * rows + 1, 2, dtype=np.int32), devices)
    return table.set_column(1, "device", lists), truth


def logins_with_a_giant(rows: int) -> tuple[pa.Table, pa.Table]:
    """A fifth of the accounts are a ring on one device and card. One has a tenth of the rows."""
    table, truth = logins(rows)
    groups = truth["community"].to_numpy()
    groups = np.where(groups % 5 == 0, 0, groups)
    account = table["account"].to_numpy().copy()
    in_ring = groups[account] == 0
    account[np.flatnonzero(in_ring)[::2]] = np.flatnonzero(groups == 0)[0]
    shared = {name: pc.if_else(in_ring, "ring", table[name]) for name in ("device", "card")}
    present = np.unique(account)
    return (
        pa.table({"account": account} | shared | {"ip": table["ip"]}),
        pa.table({"id": present, "community": groups[present]}),
    )


def visits(rows: int) -> tuple[pa.Table, pa.Table]:
    """Events of people with a few cookies on two devices. Most log in at times.

    One event in fifty is at a kiosk. The truth is that of each event.
    """
    rng, people = np.random.default_rng(0), max(rows // 16, 1)
    person = rng.integers(0, people, rows)
    cookie, is_member = 4 * person + rng.integers(0, 4, rows), person % 5 < 3
    kiosk = -1 - person % (people // 200 + 1)

    def written(prefix: str, numbers: np.ndarray, suffix: str, is_given: np.ndarray) -> pa.Array:
        digits = pa.array(numbers, mask=~is_given).cast(pa.string())
        return pc.binary_join_element_wise(prefix, digits, suffix, "")

    always = np.ones(rows, bool)
    email = written("p", person, "@example.org", rng.random(rows) < 0.2)
    columns = {
        "event": np.arange(rows),
        "user_id": written("u", person, "", is_member & (rng.random(rows) < 0.5)),
        "email": pc.if_else(rng.random(rows) < 0.1, pc.ascii_upper(email), email),
        "cookie": written("c", cookie, "", always),
        "device": written("d", np.where(rng.random(rows) < 0.02, kiosk, cookie // 2), "", always),
    }
    return pa.table(columns), pa.table({"id": np.arange(rows), "community": person})


def signed_groups(
    seed: int, groups: int, size: int, degree: int, positive_between: float
) -> tuple[pa.Table, pa.Table]:
    """Random edges: nine in ten inside a group are positive, and this share of the others."""
    rng, count = np.random.default_rng(seed), groups * size
    pairs = np.unique(np.sort(rng.integers(0, count, (count * degree // 2, 2))), axis=0)
    src, dst = pairs[pairs[:, 0] != pairs[:, 1]].T
    chance = np.where(src % groups == dst % groups, 0.9, positive_between)
    edges = {"src": src, "dst": dst, "weight": np.where(rng.random(src.size) < chance, 1.0, -1.0)}
    return pa.table(edges), pa.table({"id": range(count), "community": np.arange(count) % groups})
