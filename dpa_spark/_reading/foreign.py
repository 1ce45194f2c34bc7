"""Formats that are not read. Each is refused by its name, lest it pass for an edge list.

Suffixes alone will not do: from a pipe or a .txt file, DOT's `a -> b` would be read as triples.
"""

from __future__ import annotations

import re

from dpa_spark._errors import InputError

_BY_GEPHI = "Open it in Gephi, and export it as GraphML"
_BY_CYTOSCAPE = "Export it from Cytoscape as GraphML"
_DL = f"UCINET's DL. {_BY_GEPHI}"
_DOT = "Graphviz DOT. Convert it with Graphviz's gv2gml"


def _by_networkx(reader: str) -> str:
    return f"Convert it with networkx.write_graphml(networkx.{reader}(path), new_path)"


def _by_igraph(reader: str) -> str:
    return f"Convert it with igraph.Graph.{reader}(path).write_graphml(new_path)"


_BY_CONTENT = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV",
    rb"\xff\x06\x00\x00sNaPpY": "packed with Snappy. Unpack it, or use gzip or Zstandard",
    rb"SEQ[\x04-\x06]": "a Hadoop SequenceFile. Export the table as text or Parquet",
    rb"Obj\x01": "Avro. Convert it to Parquet, or load it in Spark and pass the frame",
    rb"PGCOPY\n\xff": "PostgreSQL's binary COPY. Export it again with FORMAT csv",
    rb"(?s).{257}ustar[\x00 ]": "a tar archive. Extract the edge list from it",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never run. Load it, and save it as GraphML",
    rb"(?i)\s*<(?:!doctype html|html)": "a web page, not a graph. Download the file again",
    rb"(?i)\s*<table[\s>]": "an HTML table. Save it as CSV",
    rb"(?s)\s*(?:<[?!].*?)?<graph\s[^>]*(?i:xgmml|label=)": f"XGMML. {_BY_CYTOSCAPE}",
    rb"\s*<\?xml\s": "XML, but neither GraphML nor GEXF. Save it as one of those, or as CSV",
    rb"(?is)(?:\s|/\*(?:(?!\*/).)*\*/|(?://|#)[^\n]*\n)*(?:strict\s+)?(?:di)?graph"
    rb'(?:\s+(?:"[^"]*"|\w+))?\s*\{(?!\}|\x27)': _DOT,
    rb"(?i)\s*dl[\s,]+(?:n[rcm]?\s*=|format\b|n\s+[0-9]+\s+(?:format|labels|data)\b)": _DL,
    rb"(?i)\s*nodedef>": f"GDF. {_BY_GEPHI}",
    rb"(?i)\s*\*(?:node|tie) (?:data|properties)": f"NetDraw's VNA. {_BY_GEPHI}",
    rb'\s*\(tlp\s+"': f"Tulip's TLP. {_BY_GEPHI}",
    rb"(?:\s|#[^\n]*\n)*LEDA\.GRAPH": f"LEDA. {_by_networkx('read_leda')}",
    rb">>graph6<<": f"graph6. {_by_networkx('read_graph6')}",
    rb">>sparse6<<": f"sparse6. {_by_networkx('read_sparse6')}",
    rb"(?:c(?: [^\n]*)?\r?\n|\r?\n)*p +[a-z]+ +[0-9]+ +[0-9]+\s": (
        "DIMACS. Keep the two numbers of each line that starts with a or e, as an edge list"
    ),
    rb"(?s)#[^\n]*\n# GMT [^\n]*\n#[^\n]*\n.*? \{(?:\}|\x27[^\n]*\})\r?\n": (
        f"a multi-line adjacency list. {_by_networkx('read_multiline_adjlist')}"
    ),
    rb"(?!# \S+[,;])"  # which would be a header
    rb"(?:(?:# \S+\r?\n(?:[^#\s]\S*(?: [-+.0-9e]+)?\r?\n)+){2}|# \S+\r?\n(?:[^#\s]\S*\r?\n)+\Z)": (
        f"LGL. {_by_igraph('Read_Lgl')}"
    ),
    rb"(?i)\s*(?:#[^\n]*\n\s*)*@prefix\s": "Turtle. Convert it to N-Triples, which is read",
    rb"\s*\\(?:begin\{|documentclass)": "LaTeX. Save the graph as CSV or GraphML",
    rb"\|[^\n]*\n\|[ :]*-{2}": "a Markdown table. Save it as CSV",
    "╙|╟".encode(): "a drawing in text. Save the graph as GraphML",
}
_BY_SUFFIX = {
    ".lgl": f"LGL. {_by_igraph('Read_Lgl')}",
    ".g6": f"graph6. {_by_networkx('read_graph6')}",
    ".s6": f"sparse6. {_by_networkx('read_sparse6')}",
    ".tgf": f"TGF. {_BY_GEPHI}",
    ".dl": _DL,
    **dict.fromkeys([".dot", ".gv"], _DOT),
    **dict.fromkeys([".cx", ".cx2"], f"CX. {_BY_CYTOSCAPE}"),
}


def refuse_foreign(head: bytes, suffix: str, origin: str) -> None:
    found = (what for pattern, what in _BY_CONTENT.items() if re.match(pattern, head))
    if what := next(found, None) or _BY_SUFFIX.get(suffix):
        raise InputError(f"{origin} is {what}.")
