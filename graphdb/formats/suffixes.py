"""What the ending of a file's name says about it."""

import re

#: Other names of formats, which are also suffixes.
ALIASES = {
    **dict.fromkeys(("jsonl", "ndjson", "cyjs"), "json"),
    **dict.fromkeys(("g6", "s6", "d6", "sparse6", "digraph6"), "graph6"),
    **dict.fromkeys(("sd", "mol"), "sdf"),
    **dict.fromkeys(("smi", "ism", "can", "cxsmiles"), "smiles"),
    **dict.fromkeys(("edges", "ncol"), "edgelist"),
    **dict.fromkeys(("col", "clq"), "dimacs"),
    "chaco": "metis",
    "gv": "dot",
    "paj": "pajek",
    "zip": "tu",
}
TABLES = (".csv", ".tsv", ".tab", ".psv")
#: In a folder, a fault in such a file is an error. Under an unknown suffix it shows that there are no graphs.
DATA = (*TABLES, "", ".dat", ".data", ".lg", ".txt", ".xml")
#: In a folder these are passed over unread: programs, prose, settings, and old copies of other files.
NO_GRAPHS = re.compile(
    r"\.(c|cc|cpp|cs|css|go|h|hpp|ipynb|java|js|ll|m|php|pl|py|r|rb|rs|sh|sql|ts"
    r"|bib|html?|md|rst|svg|tex|cfg|conf|ini|lock|toml|ya?ml|bak|old|orig|part|tmp|.*~)"
)
# KONECT's files are called out.NAME, where NAME is longer than a suffix. Others in its folders describe them.
_KONECT = re.compile(
    r"(out|meta|ent|rel)\.(?!(graphml|smiles|cxsmiles|edgelist|edges|gspan|jsonl|ndjson|inchi|parquet)$)[^.]{5,}.*"
)


def konect_part(name: str) -> str | None:
    return found[1] if (found := _KONECT.fullmatch(name)) else None
