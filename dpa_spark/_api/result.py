"""What `detect_communities` and `open_result` return."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Generic

from typing_extensions import NamedTuple, Self, TypeVar, Unpack

from dpa_spark._errors import DpaError
from dpa_spark._messages import counted

if TYPE_CHECKING:
    from graphframes import GraphFrame

    from dpa_spark._api.arguments import AssignArguments, Location, ResultArguments
    from dpa_spark._api.backing import Backing
    from dpa_spark._writing.options import OutputFormat

TableT = TypeVar("TableT", covariant=True, default=Any)


class Subgraph(NamedTuple, Generic[TableT]):
    vertices: TableT
    edges: TableT


class Result(Generic[TableT]):
    """The communities of a graph, as tables in the form of the input: Spark, pandas or Arrow.

    Spark tables are lazy, and read the run's scratch space: use them before `close()`. Iterating
    gives each community as a set of vertices.

    Examples:
        >>> from dpa_spark import detect_communities
        >>> edges = [(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6)]
        >>> result = detect_communities(edges)
        >>> result
        <Result: 2 communities of 6 vertices, modularity 0.3571>
        >>> list(result)
        [{1, 2, 3}, {4, 5, 6}]
    """

    def __init__(self, backing: Backing) -> None:
        """Private: only `detect_communities` and `open_result` make a result."""
        self._backing = backing
        self._tables: dict[str, TableT] = {}
        self._closed = False

    @property
    def vertices(self) -> TableT:
        """One row a vertex: id, community, diffusion, zone, then the input's vertex attributes.

        >>> result = detect_communities([("a", "b"), ("b", "c"), ("x", "y")])
        >>> result.vertices.select(["id", "community"]).to_pydict()
        {'id': ['a', 'b', 'c', 'x', 'y'], 'community': [0, 0, 0, 1, 1]}
        """
        return self._table("vertices")

    @property
    def communities(self) -> TableT:
        """community, size, internal_weight, cut_weight, conductance, zone, central_members.

        With `density`, also density and weakest_link.

        >>> result = detect_communities([("a", "b"), ("b", "c"), ("x", "y")])
        >>> result.communities.select(["size", "central_members"]).to_pydict()
        {'size': [3, 2], 'central_members': [['b', 'a', 'c'], ['x', 'y']]}
        """
        return self._table("communities")

    @property
    def community_edges(self) -> TableT:
        """The community graph: src, dst and the summed weight, once for each adjacent pair.

        >>> result = detect_communities([("a", "b", 5), ("b", "x", 1), ("x", "y", 5)])
        >>> result.community_edges.to_pylist()
        [{'src': 0, 'dst': 1, 'weight': 1.0}]
        """
        return self._table("community_edges")

    @property
    def hierarchy(self) -> TableT:
        """With `hierarchy=True`, a row for each vertex and level: id, level, community, parent.

        >>> triangle = [("a", "b"), ("b", "c"), ("a", "c")]
        >>> result = detect_communities(triangle, hierarchy=True, leaf_size=2)
        >>> sorted(result.hierarchy["parent"].to_pylist())
        [-1, -1, -1, 0, 0, 0]
        """
        return self._table("hierarchy")

    @property
    def memberships(self) -> TableT:
        """With `memberships=True`, each community of each vertex: id, community, share, primary.

        >>> edges = [("a", "b", 4), ("b", "x", 1), ("x", "y", 4)]
        >>> detect_communities(edges, memberships=True).memberships["share"].to_pylist()
        [1.0, 0.8, 0.8, 1.0]
        """
        return self._table("memberships")

    @property
    def changes(self) -> TableT:
        """Since `previous`: community, change, related, size_before, size_after, joined, left.

        >>> monday = detect_communities([("a", "b")])
        >>> tuesday = detect_communities([("a", "b"), ("x", "y")], previous=monday)
        >>> tuesday.changes["change"].to_pylist()
        ['unchanged', 'born']
        """
        return self._table("changes")

    @property
    def links(self) -> TableT:
        """With `link`, the pairs inside each community: community, src, dst, weight, shared.

        >>> import pyarrow as pa
        >>> rows = pa.table({"account": ["a", "b", "c"], "card": [7, 7, 8]})
        >>> links = detect_communities(rows, entity="account", link="card").links
        >>> links.drop_columns("weight").to_pylist()
        [{'community': 0, 'src': 'a', 'dst': 'b', 'shared': ['card']}]
        """
        return self._table("links")

    @property
    def shared_values(self) -> TableT:
        """With `link`, the values that were set aside: column, value, entities, reason.

        >>> import pyarrow as pa
        >>> rows = pa.table({"account": ["a", "b", "c"], "card": [0, 0, 0]})
        >>> result = detect_communities(rows, entity="account", link="card", max_shared=2)
        >>> result.shared_values.to_pylist()
        [{'column': 'card', 'value': '0', 'entities': 3, 'reason': 'too common'}]
        """
        return self._table("shared_values")

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of the run, as `--summary` writes them.

        >>> detect_communities([("a", "b"), ("x", "y")]).summary["modularity"]
        0.5
        """
        return self._backing.tables.summary

    def publish(
        self,
        output: Location | None = None,
        *,
        summary: Location | None = None,
        communities: Location | None = None,
        community_edges: Location | None = None,
        hierarchy: Location | None = None,
        memberships: Location | None = None,
        changes: Location | None = None,
        links: Location | None = None,
        shared_values: Location | None = None,
        report: Location | None = None,
        overwrite: bool = False,
        allow_shrinking: bool = False,
        output_format: OutputFormat | None = None,
        escape_formulas: bool = True,
    ) -> None:
        """Write the outputs that are named, all or nothing, as the flags of `dpa detect` do.

        Each is a path, a URL or `table:NAME`. `output` takes `vertices`, and remembers the run's
        settings and summary.

        >>> result = detect_communities([("a", "b")])
        >>> result.publish("found.csv", summary="found.json", overwrite=True)
        >>> from pathlib import Path
        >>> print(Path("found.csv").read_text(), end="")
        id,community,diffusion,zone
        a,0,0.5,core
        b,0,0.5,core
        """
        options = {name: value for name, value in locals().items() if name != "self"}
        self._refuse_if_closed()
        self._backing.publish(options)

    def explain(
        self, id: object, *, edges: object = None, **settings: Unpack[ResultArguments]
    ) -> dict[str, Any]:
        """Why a vertex is in its community: id, community, runner_up, communities, links, shared.

        With two sides, `id` is a pair such as `(7, "src")`. A stored result needs the `edges` of
        its run, and reads them as that did unless you give other `settings`.

        >>> result = detect_communities([("a", "b", 4), ("b", "x", 1), ("x", "y", 4)])
        >>> why = result.explain("b")
        >>> why["runner_up"], why["communities"][0]
        (1, {'community': 0, 'weight': 4.0, 'share': 0.8, 'links': 1})
        """
        self._refuse_if_closed()
        return self._backing.explain(id, edges, settings)

    def subgraph(
        self,
        community: object,
        output: Location | None = None,
        *,
        overwrite: bool = False,
        edges: object = None,
        **settings: Unpack[ResultArguments],
    ) -> Subgraph[TableT]:
        """One community: its `vertices`, and the `edges` among them as src, dst and weight.

        `output` also gets it, as `.graphml`, as a page in `.html`, or else its edges. The other
        arguments are those of `explain`.

        >>> result = detect_communities([("a", "b"), ("b", "c"), ("x", "y")])
        >>> result.subgraph(1).edges.to_pylist()
        [{'src': 'x', 'dst': 'y', 'weight': 1.0}]
        """
        self._refuse_if_closed()
        writing = {"output": output, "overwrite": overwrite}
        return Subgraph(*self._backing.subgraph(community, writing, edges, settings))

    def assign(
        self, edges: object, *, vertices: object = None, **settings: Unpack[AssignArguments]
    ) -> Any:
        """Place the new vertices of these edges: id, community, confidence, runner_up.

        No old vertex moves. The table is in the form of `edges`, which are read as the run's were.
        The run's density, `max_size`, `distinct` and `verified` hold. For the last two, `vertices`
        has the new vertices' values.

        >>> result = detect_communities([("a", "b"), ("x", "y")])
        >>> result.assign([("new", "x"), ("p", "q")]).select(["id", "community"]).to_pydict()
        {'id': ['new', 'p', 'q'], 'community': [1, None, None]}
        """
        self._refuse_if_closed()
        return self._backing.assign(edges, vertices, settings)

    def save_report(self, path: Location) -> None:
        """Write the HTML report, in place of any that is there.

        >>> detect_communities([("Ada", "Bo")]).save_report("report.html")
        >>> from pathlib import Path
        >>> "Ada" in Path("report.html").read_text(encoding="utf-8")
        True
        """
        self.publish(report=path, overwrite=True)

    def to_graphframe(self) -> GraphFrame:
        """The input's edges, and `vertices`. A result of local input uses the active session.

        >>> edges = spark.createDataFrame([("a", "b"), ("x", "y")], "src string, dst string")
        >>> with detect_communities(edges) as result:
        ...     result.to_graphframe().filterVertices("community = 1").edges.collect()
        [Row(src='x', dst='y')]
        """
        self._refuse_if_closed()
        return self._backing.graphframe()

    def close(self) -> None:
        """Free what the result holds on Spark, as `with` does. A local result holds nothing there.

        >>> result = detect_communities(spark.createDataFrame([(1, 2)], "src long, dst long"))
        >>> result.vertices.count()
        2
        >>> result.close()
        """
        if self._backing.resources is not None and not self._closed:
            self._closed = True
            self._backing.resources.close()

    def __iter__(self) -> Iterator[set[Any]]:
        """Each community as a set of vertices, largest first, as NetworkX takes a partition.

        This brings every vertex to the driver.
        """
        self._refuse_if_closed()
        return iter(self._backing.groups())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if not self._backing.tables.has("summary"):
            return "<Result: stored, without its summary>"
        summary = self.summary
        return (
            f"<Result: {counted(summary['communities'], 'community')} of "
            f"{counted(summary['vertices'], 'vertex')}, modularity {summary['modularity']:.4f}>"
        )

    def _repr_html_(self) -> str | None:
        """A notebook shows the report."""
        return None if self._closed else self._backing.report_frame()

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise DpaError("The result is closed. Write or collect its tables before close().")

    def _table(self, name: str) -> TableT:
        self._refuse_if_closed()
        if name not in self._tables:
            self._tables[name] = self._backing.table(name)
        return self._tables[name]
