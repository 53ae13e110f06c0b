"""The names and suffixes of formats and of drawings. `--help` imports this, so it stays light."""

# How a table's cells are meant. These apply to text, and to the table in a spreadsheet, an array, YAML or JSON.
MATRIX_LAYOUTS = ("matrix", "adjacency")
EDGE_LAYOUTS = ("edges", "edges-header", "edges-plain", "edges-numbered", "edges-nonzero")
LIST_LAYOUTS = ("adjlist", "multiline", "neighbours")
PDA = "pda"
LAYOUTS = (*MATRIX_LAYOUTS, *EDGE_LAYOUTS, *LIST_LAYOUTS, PDA)

SUFFIXES = {
    "edges": (".edges", ".edgelist", ".el", ".ncol"),
    "adjlist": (".adjlist",),
    "multiline": (".multiline_adjlist",),
    "neighbours": (".metis",),
    PDA: (".pda",),
    "yaml": (".yaml", ".yml"),
    "json": (".json", ".cyjs"),
    "dimacs": (".col", ".dimacs", ".clq"),
    "graph6": (".g6", ".d6", ".s6", ".graph6", ".digraph6", ".sparse6"),
    "graphml": (".graphml",),
    "gexf": (".gexf",),
    "gml": (".gml",),
    "dot": (".dot", ".gv"),
    "pajek": (".net", ".pajek"),
    "mtx": (".mtx",),
    "npy": (".npy",),
    "npz": (".npz",),
    "mat": (".mat",),
    "xlsx": (".xlsx", ".xlsm"),
}
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
OPEN_SUFFIXES = (".gr", ".graph", ".lst")  # of graphs, in one of several formats that the content must tell

# Other names that people will try: a format's suffixes, such as `g6`. A table's suffix leaves its layout open.
ALIASES = {suffix[1:]: name for name, suffixes in SUFFIXES.items() for suffix in suffixes}
FORMAT_NAMES = tuple(dict.fromkeys([*LAYOUTS, *SUFFIXES, "table", "notation"]))
ALIASES |= {suffix[1:]: "table" for suffix in TABLE_SUFFIXES}

PICTURES = (".png", ".pdf", ".svg")
DRAWINGS = ("broadcast", "digraph")  # of an index code
