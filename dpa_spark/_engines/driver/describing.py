"""The tables of a result whose ids and edges lie in the driver."""

from __future__ import annotations

from functools import partial

import numpy as np
import pyarrow as pa

from dpa_spark._algorithms.graph import Graph
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import Evidence
from dpa_spark._engines.describing import Description, Found
from dpa_spark._engines.driver.graph import DriverGraph
from dpa_spark._engines.driver.normalising import LocalInput
from dpa_spark._engines.kernels.arrays import degrees
from dpa_spark._engines.kernels.filling import rows_of, stretches
from dpa_spark._engines.kernels.links import further_communities
from dpa_spark._tables.table import BatchedTable, Table


class LocalDescription(Description):
    def __init__(self, found: Found, source: LocalInput) -> None:
        super().__init__(
            found, source.graph, source.weight_exponent, source.ids.take, source.ids.nbytes
        )
        self._csr, self._ids = source.graph.csr, source.ids

    def community_edges(self) -> Table:
        network = DriverGraph.of(self._graph.contract(Labels(self.community))[0])
        return self._edge_table(network.csr, pa.array(np.arange(self._sizes.size)))

    def memberships(self, evidence: Evidence) -> Table:
        community, volumes = self.community, self._graph.volume

        def rows(part: slice) -> pa.Table:
            csr = rows_of(self._csr, part)
            others = further_communities(
                csr, community[part], community, volumes[part], self._volumes, evidence
            )
            own = np.arange(part.start, part.stop)
            vertex = np.r_[own, np.repeat(own, degrees(others))]
            joined = np.r_[community[part], others.neighbours].astype(np.int64)
            weight, volume = np.r_[self._inner[part], others.weights], volumes[vertex]
            columns = {
                "id": self._ids.take(vertex),
                "community": joined,
                "share": np.divide(weight, volume, out=np.ones(vertex.size), where=volume > 0),
                "primary": np.arange(vertex.size) < own.size,
            }
            return pa.table(columns).take(np.lexsort((joined, ~columns["primary"], vertex)))

        return BatchedTable([partial(rows, part) for part in stretches(self._csr.offsets, 1)])

    def _edges_of(self, graph: Graph) -> Table:
        return self._edge_table(DriverGraph.of(graph).csr, self._ids)
