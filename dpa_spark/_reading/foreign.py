"""Formats that are not read. Each is refused by its name, with a way to convert it."""

from __future__ import annotations

import re

from dpa_spark._errors import InputError

_BY_GEPHI = "Open it in Gephi, and export it as GraphML"
_BY_CYTOSCAPE = "Export it from Cytoscape as GraphML"
_BY_NETWORKX = "Read it with NetworkX, and save it with networkx.write_graphml"
_LGL = "LGL. Convert it with igraph.Graph.Read_Lgl(path).write_graphml(new_path)"
_GRAPH6 = f"graph6 or sparse6. {_BY_NETWORKX}"

_BY_SUFFIX = {
    (".avro",): "Avro. Convert it to Parquet, or load it in Spark and pass the frame",
    (".cx", ".cx2"): f"CX. {_BY_CYTOSCAPE}",
    (".dl",): f"UCINET's DL. {_BY_GEPHI}",
    (".dot", ".gv"): "Graphviz DOT. Convert it with Graphviz's gv2gml",
    (".g6", ".s6"): _GRAPH6,
    (".gdf",): f"GDF. {_BY_GEPHI}",
    (".gpickle", ".pickle", ".pkl"): "a Python pickle, which is never run. Save it as GraphML",
    (".gw", ".leda", ".lgr"): f"LEDA. {_BY_NETWORKX}",
    (".lgl",): _LGL,
    (".snappy",): "packed with Snappy. Unpack it, or use gzip or Zstandard",
    (".tar", ".tgz"): "a tar archive. Extract the edge list from it",
    (".tgf",): f"TGF. {_BY_GEPHI}",
    (".tlp",): f"Tulip's TLP. {_BY_GEPHI}",
    (".xgmml",): f"XGMML. {_BY_CYTOSCAPE}",
}
#: These would pass for an edge list under another name, or have no suffix of their own.
_BY_START = {
    rb">>(graph|sparse)6<<": _GRAPH6,
    "╙|╟".encode(): "a drawing in text. Save the graph as GraphML",
    rb"(# [^\s,;]+\r?\n([^#\s]\S*( [-+.0-9e]+)?\r?\n)+){2}": _LGL,
    rb"\|[^\n]*\n\|[ :]*--": "a Markdown table. Save it as CSV",
    rb"(?i)\s*\*(node|tie) (data|properties)": f"NetDraw's VNA. {_BY_GEPHI}",
    rb"(?i)(\s|#.*\n)*@prefix\s": "Turtle. Convert it to N-Triples, which is read",
    rb"(c( .*)?\r?\n|\r?\n)*p +[a-z]+ +\d+ +\d+\s": "DIMACS. Save its lines a or e as an edge list",
    rb"(?i)\s*<(!doctype html|html|table[\s>])": "a web page. Download the data, or save it as CSV",
    rb"\s*<\?xml\s": "XML, but neither GraphML nor GEXF. Save it as one of those, or as CSV",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV",
}


def refuse_foreign(head: bytes, suffix: str, origin: str) -> None:
    found = [what for suffixes, what in _BY_SUFFIX.items() if suffix in suffixes]
    found += [what for start, what in _BY_START.items() if re.match(start, head)]
    if found:
        raise InputError(f"{origin} is {found[0]}.")
