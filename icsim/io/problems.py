"""Read a problem from a file: recognize its format, choose the layout of a table, and refuse what is ambiguous."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from icsim.errors import InputError, brief, unknown
from icsim.files import NO_DATA, about, as_path, is_standard_input, read_bytes, suffix_of
from icsim.io import FORMAT_NAMES, FORMAT_OF_SUFFIX, adjacency_lists, arrays, edge_lists, graphs, matrices
from icsim.io.cells import cell_of, is_whole
from icsim.io.documents import check_meant_for, find_problem, parse_document
from icsim.io.graphs import check_direction
from icsim.io.matrices import NAN, STAR, Matrix, symbol
from icsim.io.pda import read_pda
from icsim.io.receivers import is_notation, read_notation, read_receiver_table
from icsim.io.source import AmbiguityError, LayoutError, Source, Table, parse_table, parsing, table_of, without_pasting
from icsim.problem import Problem, complemented, to_problem


def read_problem(
    path: str | Path, *, complement: bool = False, directed: bool | None = None, format: str | None = None
) -> Problem:
    r"""Read the problem in a file, whose format is recognized by its start or its suffix.

    A file that has two readings is refused. The message says what each would give, and which flag chooses it.

    Args:
        path: The file, which may be compressed. docs/problem-files.md lists the formats. `FILE#k` is the kth
            graph of a file of many, and `-` is standard input. A text such as `(1|2),(2|1)` is the problem itself.
        complement: Whether to read a graph's edges as conflicts, as for a colouring instance.
        directed: Whether `a b` means only that a has b's message. None leaves it to the file.
        format: The name of a format or of a table's layout, such as "gml" or "adjlist", to read it as that.

    Returns:
        The problem, with the file's own names for its receivers and messages.

    Raises:
        InputError: If the file cannot be read, does not parse, is ambiguous, or contradicts `directed`.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = (path := pathlib.Path(folder, "cycle.txt")).write_text("a -> b\nb -> c\nc -> a")
        ...     problem = read_problem(path)
        >>> problem.receivers, int(problem.has.sum())
        (('a', 'b', 'c'), 3)
    """
    with about(place_of(path)):
        problem = _read_or_explain(_open(path, directed, format))
        return complemented(problem) if complement else problem


def as_problem(source: Any) -> Problem:
    """Convert a file, a text, a matrix or a networkx graph to a problem."""
    return read_problem(os.fspath(source)) if isinstance(source, str | os.PathLike) else to_problem(source)


def read_problems(
    path: str | Path, *, complement: bool = False, directed: bool | None = None, format: str | None = None
) -> list[Problem]:
    """Read every problem in a file, in order. Only nauty's formats hold more than one."""
    with about(place_of(path)):
        source = _open(path, directed, format)
        problems = list(_read_packed(source)) if _format_of(source) == "graph6" else [_read_or_explain(source)]
        return list(map(complemented, problems)) if complement else problems


def read_graph(path: str | Path, key: str, *, directed: bool | None = None, format: str | None = None) -> Problem:
    """Read a problem that must be a graph. YAML may hold it under `key`."""
    with about(place_of(path)):
        problem = _read_or_explain(replace(_open(path, directed, format), key=key))
        if not problem.is_graph:
            raise InputError("this is not a graph; make each receiver want one message of its own")
        return problem


def read_network(path: str | Path, format: str | None = None) -> object:
    """Read the YAML or JSON document that describes a network."""
    with about(place_of(path)):
        source = _open(path, None, format)
        if source.format not in (None, "yaml", "json"):
            raise InputError(f"a network is YAML or JSON, so --format {format} cannot apply; give yaml or json")
        data = parse_document(source.text, (source.format or source.suggested) == "json", as_text=True)
        check_meant_for("network", data if isinstance(data, dict) else {})
        return data


def read_encoder(path: Path, data: bytes) -> Matrix:
    """Read a matrix of numbers from the content of a file, in any format that can hold a problem's matrix."""
    source = Source(path, data, variable="encoder")
    if (name := _recognize(source)) in _ARRAY_LOADERS:
        return Matrix(arrays.as_dense(_ARRAY_LOADERS[name](source)))
    if name in ("yaml", "json"):
        rows = parse_document(source.text, name == "json", as_text=True)
        if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
            raise InputError("expected a code file, or an encoder as a list of rows such as [[1, 1, 0], [0, 1, 1]]")
        return matrices.read_number_table(table_of(rows, is_literal=True))
    if name == "xlsx":
        return matrices.read_number_table(table_of(arrays.load_sheet(source)).without_margin())
    if name != "table":
        raise InputError(f"this is a graph ({name}), and no code; give the problem first, and then its code")
    text = re.sub(r"\\[dt]?frac\{(-?\d+)\}\{(\d+)\}", r"\1/\2", without_pasting(source.text))
    return matrices.read_number_table(parse_table(text.replace("\u2212", "-")))


def is_problem_file(path: str | Path) -> bool:
    """Check whether a file's name suggests a problem, for choosing among the files of a folder."""
    name = Path(path).name.lower()
    is_konect = name.startswith("out.")
    return (is_konect or suffix_of(Path(path)) in FORMAT_OF_SUFFIX) and not name.startswith((".", "readme", "~$"))


def split_number(path: Path) -> tuple[Path, int | None]:
    """Split `FILE#k`, which names a file's kth graph, unless a file really has that name."""
    match = re.fullmatch(r"(.+)#([0-9]{1,18})", path.name)
    return (path, None) if match is None or os.path.exists(as_path(path)) else (path.parent / match[1], int(match[2]))


def place_of(path: str | Path) -> str:
    """Return what messages call a problem's file or its text."""
    return "the text" if _is_inline(path) else "standard input" if is_standard_input(Path(path)) else str(path)


def _is_inline(path: str | Path) -> bool:
    return any(mark in str(path) for mark in ("|", "\n", "\\mid ")) and not os.path.exists(path)


def _open(path: str | Path, directed: bool | None, format: str | None) -> Source:
    if format is not None:
        format = str(format).lower().removeprefix(".")
        if (format := FORMAT_OF_SUFFIX.get(f".{format}", format)) not in FORMAT_NAMES:
            raise unknown("format", format, FORMAT_NAMES)
    directed = None if directed is None else bool(directed)
    if _is_inline(path):
        return Source(Path("text"), str(path).encode(errors="replace"), directed, format)
    file, number = split_number(Path(path))
    source = Source(file, read_bytes(file), directed, format or ("pda" if suffix_of(file) == ".pda" else None))
    if number is None:
        return source
    if _format_of(source) != "graph6":
        raise InputError(f"only graph6, digraph6 and sparse6 files hold several graphs; leave out #{number}")
    words = graphs.graph6_words(source.text)
    if not 1 <= number <= len(words):
        raise InputError(f"there is no graph {number}; the file's graphs are numbered from 1 to {len(words)}")
    return replace(source, data=words[number - 1].encode(), format="graph6")


# One reading, or a refusal


def _read_or_explain(source: Source) -> Problem:
    """Read a file. If it is refused, read it with each flag that might help, and say what that would give."""
    try:
        return _read(source)
    except LayoutError as error:
        readings = dict(_other_readings(source, error))
        problems = {flags: problem for flags, problem in readings.items() if isinstance(problem, Problem)}
        if isinstance(error, AmbiguityError) and readings:
            if not problems:  # the file has a mistake, however it is read
                raise InputError(str(next(iter(readings.values())))) from None
            contents = {(one.has.shape, one.has.tobytes(), one.wants.tobytes()) for one in problems.values()}
            if len(problems) == len(readings) and len(contents) == 1:
                return next(iter(problems.values()))
        offers = [f"{flags} gives {_describe(problem)}" for flags, problem in problems.items()]
        raise InputError(". ".join([str(error), *offers])) from None


def _other_readings(source: Source, error: LayoutError, flags: str = "") -> Iterator[tuple[str, Problem | InputError]]:
    """Yield each of an error's choices, with its problem or with the reason why the file does not fit it."""
    for choice in error.choices:
        layout, direction = re.search(r"--format (\S+)", choice), re.search(r"--(un)?directed", choice)
        trial = replace(source, format=layout[1] if layout else source.format)
        trial.directed = not direction[1] if direction else source.directed
        if trial == source or source.directed not in (None, trial.directed):
            continue
        both = choice if layout else f"{flags} {choice}".strip()
        try:
            yield both, _read(trial)
        except AmbiguityError as further:
            yield from _other_readings(trial, further, both)
        except InputError as further:
            yield both, further


def _describe(problem: Problem) -> str:
    size = f"{problem.m:,} receivers and {int(problem.has.sum()):,} arcs"
    row = int(problem.has.any(axis=1).argmax())
    cached = [brief(str(problem.messages[column])) for column in np.flatnonzero(problem.has[row])[:5].tolist()]
    listed = ", ".join(cached[:4]) + " and more" * (len(cached) > 4)
    return f"{size}, where {brief(str(problem.receivers[row]))} has {listed}" if cached else size


# Formats

_ARRAY_LOADERS: dict[str, Callable[[Source], Any]] = {
    **dict.fromkeys(("npy", "npz"), arrays.load_numpy),
    "mat": arrays.load_mat,
    "mtx": arrays.load_matrix_market,
}
_GRAPH_READERS: dict[str, Callable[[Source], Problem]] = {
    **dict.fromkeys(("graphml", "gexf"), graphs.read_xml),
    "dimacs": graphs.read_dimacs,
    "gml": graphs.read_gml,
    "dot": graphs.read_dot,
    "pajek": graphs.read_pajek,
}
_COMMENTS = re.compile(r"(?:\s++|(?:#|%|//|```).*+|/\*(?s:.*?)\*/)*+")
# How each text format starts, below any comments.
_STARTS = {
    r"<(?s:.*?)(?<=<)(\w+:)?(graphml|gexf)[\s>/]": "graphml",
    r'(?i)(strict\s+)?(di)?graph(\s+[\w.]+|\s*"[^"]*")?\s*\{(?![}\'])': "dot",
    r'((Creator|Version|creator|version)\s+("[^"]*"|\S+)\s+)*graph\s*\[\s': "gml",
    r"(?i)\*(vertices\s+\d|network\b)": "pajek",
    graphs.GRAPH6_HEADER.pattern: "graph6",
    r'(\[\s*)?\{\s*"[^"\n]*"\s*:': "json",
    r"(\[\s*)?\{\s*('[^'\n]*'|\w+)\s*:|---\s*\n\s*(-\s|\w+:)|-\s+(\[|\{?\s*(name|wants|has):)": "yaml",
}
_YAML_KEY = (
    r"(?m)^(receivers|hears|repair|sources|graph|edges|links):\s*(?:[{]|\[\s*[\[{]|(?:#.*\s*)*(?<=\s)(?:-\s|\S+:))"
)
_TITLE = r"(?i:(?:second|next|another) (?:graph|problem)|(?:graph|problem|example|instance)(?: ?#?\d+| [a-z]))\b"
# Empty rows, rules, comments and titles, or the line break between two lines of many receivers.
_GAP = re.compile(rf"(\n(?:[-=_,; \t]*+(?:(?:[#%]|// |{_TITLE}(?!.*\|)).*+)?\n)++|(?<=\))\n(?=\(.*\),? ?\())")
_INSTANCE = re.compile(r"(?i)(graph|problem|instance)([ _]?id)?")
_EXPORT = "export the graph as GraphML or as an edge list"
# Formats that are not read. Some would pass for a table, though their lines mean something else.
_FOREIGN_BINARY = {
    rb"\x80[\x02-\x05]": f"a Python pickle, which is never loaded because it could run code; {_EXPORT}",
    rb"\x89HDF|PAR1\x15|ARROW1|RD[XA]\d\n|X\n\0\0": "HDF5, Parquet, Feather or R's data; save the table as CSV",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as a plain .xlsx or as CSV",
    rb"(?s)\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "an archive; unpack it, and name the graph's file",
}
_FOREIGN_SUFFIXES = (".tgf", ".lgl", ".sif", ".gdf", ".dl", ".vna", ".gw", ".leda", ".rb", ".hb", ".rua", ".cnf")
_FOREIGN_TEXT = {
    r"(?i)LEDA\.GRAPH|dl[\s,]+n\s*=|nodedef>|\*node data": "LEDA, DL, GDF or VNA",
    r"p cnf \d": "a CNF formula",
    r"(?:\d+(?: [^\d\n].*)?\n)+#\n\d+ \d+": "Trivial Graph Format",
    r"(?i)<(\?xml|!doctype|html|table)": "a web page, or XML other than GraphML and GEXF",
}


def _format_of(source: Source) -> str:
    """Return the format to read. A layout applies to the table in whatever format holds it."""
    if source.format and not source.layout:
        return source.format
    name = _recognize(source)
    return name if not source.layout or name in ("yaml", "json", "xlsx", *_ARRAY_LOADERS) else "table"


def _recognize(source: Source) -> str:
    """Recognize a file's format by how it starts, and failing that by its suffix."""
    data, suggested = source.data, source.suggested
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with parsing("a zip archive"):
            members = arrays.open_archive(data).namelist()
        if "xl/workbook.xml" not in members and not all(member.endswith(".npy") for member in members):
            raise InputError("this zip archive is no .xlsx or .npz; unpack it, or save the sheet as .xlsx or as CSV")
        return "xlsx" if "xl/workbook.xml" in members else "npz"
    if foreign := next((what for pattern, what in _FOREIGN_BINARY.items() if re.match(pattern, data)), None):
        raise InputError(f"this is {foreign}")
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if re.match(rb"MATLAB \d\.\d MAT-file|Octave-1-", data) or (suggested == "mat" and data[:4].count(0) > 2):
        return "mat"
    start = source.text[:100_000]
    body = _COMMENTS.sub("", start, count=1)
    if arrays.MATRIX_MARKET_BANNER.match(start):
        return "mtx"
    if arrays.OCTAVE_VARIABLE.search(start):
        return "mat"
    found = next((name for pattern, name in _STARTS.items() if re.match(pattern, body)), None)
    if suggested in ("yaml", "json") and found in ("yaml", "json", None):
        return "yaml" if found == "yaml" and body.startswith("-") else suggested
    if found or graphs.DIMACS_START.search(start if start == source.text else start.rpartition("\n")[0]):
        return found or "dimacs"
    if re.search(_YAML_KEY, start):
        return "yaml"
    foreign = next((name for pattern, name in _FOREIGN_TEXT.items() if re.match(pattern, body)), None)
    if not source.layout and (foreign or suffix_of(source.path) in _FOREIGN_SUFFIXES):
        raise InputError(f"this is {foreign or f'a {suffix_of(source.path)} file'}, which is not read; {_EXPORT}")
    if suggested in ("dimacs", "graph6", "graphml", "gexf", "gml", "dot"):
        return suggested
    return "graph6" if suggested == "table" and graphs.is_graph6(source.text) else "table"


def _read(source: Source) -> Problem:
    name = _format_of(source)
    if name in _GRAPH_READERS:
        return _GRAPH_READERS[name](source)
    if name == "graph6":
        problem = next(_read_packed(source))
        if (count := len(graphs.graph6_words(source.text))) > 1:
            remedy = f"name one, as in {source.path.name}#1, or run them all with the `files` model of `icsim run`"
            raise InputError(f"the file holds {count:,} graphs; {remedy}")
        return problem
    if name in _ARRAY_LOADERS:
        array = _ARRAY_LOADERS[name](source)
        if source.layout not in (None, "matrix", "adjacency"):
            return _read_table(source, table_of(arrays.as_dense(array).tolist()))
        weighted = name == "mtx" or source.layout == "adjacency" or not isinstance(array, np.ndarray)
        return matrices.read_numbers(source, arrays.as_dense(array), weighted)
    if name in ("yaml", "json"):
        content = find_problem(source, parse_document(source.text, name == "json", as_text=True))
        if isinstance(content, Problem) and source.layout not in (None, "adjlist"):
            raise InputError(f"this is no table, so --format {source.layout} cannot apply; leave it out")
        return content if isinstance(content, Problem) else _read_table(source, content)
    rows = arrays.load_sheet(source) if name == "xlsx" else []
    if any(cell != "" for row in rows for cell in row[1:]):  # one column is text that was pasted into the sheet
        return _read_table(source, table_of(rows))
    text = without_pasting("\n".join("".join(map(cell_of, row)) for row in rows) if name == "xlsx" else source.text)
    problem = _read_text(source, text)
    if not source.format:
        _check_one_problem(source, text)
    return problem


def _read_text(source: Source, text: str) -> Problem:
    if source.format == "notation" or (not source.layout and is_notation(text)):
        return read_notation(source, text)
    return _read_table(source, parse_table(text))


def _check_one_problem(source: Source, text: str) -> None:
    """Refuse a text with a gap between two problems, of which the second has a title or seems to start anew."""
    pieces, found = _GAP.split(f"\n{text}\n", maxsplit=5), []
    parts = [(gap, part) for gap, part in zip(["", *pieces[1::2]], pieces[::2], strict=True) if part.strip()]
    for gap, part in parts[:4] if len(parts) > 1 else ():
        with suppress(InputError):
            problem = _read_text(replace(source, data=part.encode()), part)
            found += [(gap, problem, re.split(r"\n|(?<=\)), ?(?=\()", part.strip()))] * (problem.m > 1)
    for (_, first, lines), (gap, second, others) in pairwise(found):
        size, wanted = min(len(lines), len(others)), [{p.messages[j] for j in p.wants} for p in (first, second)]
        start, end, restart = (re.split(r"[\s,;|]", line.strip())[0] for line in (lines[0], lines[-1], others[0]))
        is_anew = wanted[0] == wanted[1] or not set(lines).isdisjoint(others) or (size > 2 and restart == start != end)
        if re.search(_TITLE, gap) or (is_anew and size > 1):
            cause = "the file seems to hold several problems; keep one, or remove the gap between the parts of one"
            raise LayoutError(cause, "notation" if is_notation(text) else "table")


def _read_packed(source: Source) -> Iterator[Problem]:
    if not (words := graphs.graph6_words(source.text)):
        raise InputError(NO_DATA)
    for number, word in enumerate(words, 1):
        with about(f"graph {number}"):
            problem = graphs.read_graph6(word)
            check_direction(source, problem.has, word.startswith("&"))
        yield problem


# The layout of a table

_TABLE_READERS: dict[str, Callable[[Source, Table], Problem]] = {
    **dict.fromkeys(("matrix", "adjacency"), matrices.read_matrix),
    "adjlist": adjacency_lists.read_adjacency_lists,
    "multiline": adjacency_lists.read_multiline,
    "neighbours": adjacency_lists.read_neighbours,
    "pda": read_pda,
}


def _read_table(source: Source, table: Table) -> Problem:
    if table.is_literal and source.layout in (None, "neighbours") and not all(row.cells for row in table.all_rows()):
        return adjacency_lists.read_neighbours(source, table)  # no other layout has empty lists
    if not table.head:
        raise InputError(NO_DATA)
    table = table.without_margin()
    last = table.head[-1]
    is_total = re.match(r"(?i)(total|sum)\t|\(?\d+\s(rows?|edges|arcs)\)?\t$", "\t".join([*last.cells, ""]))
    if is_total and not (is_total[1] and any(is_total[1] in row.cells for row in table.head[:-1])):
        raise last.error("looks like a row of totals; remove it, or use another name")
    for column, name in enumerate(table.head[0].cells if table.head[0].cells[2:] and not source.format else ()):
        labels = [row.cell(column) for row in table.head[1:]] if _INSTANCE.fullmatch(name) else []
        if 1 < len(set(labels)) < len(labels):
            raise LayoutError(f"the column {brief(name)} tells several problems apart; keep the rows of one", "table")
    if not source.layout and (problem := read_receiver_table(source, table)):
        return problem
    return _TABLE_READERS.get(source.layout or _choose_layout(source, table), edge_lists.read_edges)(source, table)


def _choose_layout(source: Source, table: Table) -> str:
    """Return the one layout that a table's suffix or cells show, and refuse a table that fits several."""
    suggested, rows = source.suggested, [row.cells for row in table.head]
    is_from_networkx = any(re.match(r"# GMT \w{3} \w{3} ", text) for _, text in table.comments[:3])
    if any(cells[1:] and cells[1].startswith(("{}", "{'")) for cells in rows) and is_whole(rows[0][-1]):
        return "multiline"
    if adjacency_lists.has_colons(table):
        return "adjlist"
    if suggested in ("adjlist", "multiline", "neighbours"):
        return suggested
    if _is_matrix(table, suggested == "edges"):
        return "matrix"
    if edge_lists.shows_edges(table):
        return "edges"
    if (is_from_networkx and any(len(cells) != 2 for cells in rows)) or adjacency_lists.split_cell_lists(table):
        return "adjlist"
    if suggested != "edges":
        _refuse_other_tables(source, table)
        if adjacency_lists.shows_neighbours(source, table):
            return "neighbours"
    return "adjlist" if adjacency_lists.shows_lists(table, suggested == "edges") else "edges"


def _share_of_symbols(rows: list[list[str]]) -> float:
    return sum(symbol(cell) is not None for row in rows for cell in row) / max(1, sum(map(len, rows)))


def _is_matrix(table: Table, expects_edges: bool) -> bool:
    """Check whether a table is meant as a matrix of 0, 1 and *. Its reader will report any mistakes in it."""
    frame = matrices.problem_frame(unpacked := matrices.unpack(table))
    entries, width, is_named = frame.head, len(frame.columns), frame.name_column is not None
    share, is_square = _share_of_symbols(entries), len(entries) == width or (not table.is_short and width > 3)
    symbols, shows_edges = {symbol(cell) for row in entries for cell in row}, edge_lists.shows_edges(table)
    if (share >= 0.5 and STAR in symbols) or (share == 1 and width > 2 + (shows_edges and len(entries) < 3)):
        return True
    if width > 1 and frame.has_same_names:
        return share > 0.5 or (not expects_edges and (width > 2 or not shows_edges))
    if share == 1 and is_square and width == 2 and (shows_edges and not is_named if frame.header else is_named):
        raise AmbiguityError("the rows could be edges, or a matrix with names", "edges", "matrix")
    if expects_edges or shows_edges:
        return False
    if frame.header and is_named and not frame.header.cells[0] and is_square and width > 2:  # whatever it holds
        return True
    is_even = len({row.span for row in table.head[frame.start :]}) == 1
    is_even &= width > 1 or [row.cells for row in table.head] in ([["0"]], [["1"]])
    if unpacked is not table or (share == 1 and is_even and (is_square or NAN in symbols)):
        return True
    # As edges, the rows would all run between the vertices 0 and 1.
    ends = _share_of_symbols([row[:2] for row in entries])
    if width > 3:
        return min(share, ends) >= 0.75 and not adjacency_lists.are_closed_lists(table)
    has_loops = width == 2 and any(row[0] == row[1] for row in entries)
    return ends == 1 and not is_named and len(entries) > 1 and (width == 3 or has_loops)


def _refuse_other_tables(source: Source, table: Table) -> None:
    """Refuse lines `a|b` and a matrix of weights, which would pass for an edge list."""
    if all(row.text.count("|") == 1 for row in table.head) and adjacency_lists.are_closed_lists(table):
        raise AmbiguityError("a line `a|b` could be an edge, or what is wanted and cached", "edges", "notation")
    frame = matrices.problem_frame(table, weighted=True)
    entries, width = frame.head, len(frame.columns)
    if width > 2 and all(cell and matrices.is_entry(cell) for row in entries for cell in row):
        diagonal = {symbol(row[place].lower().replace("inf", "0")) for place, row in enumerate(entries[:width])}
        is_square = len(entries) == width and len(diagonal) == 1 and None not in diagonal
        is_wide = len(entries) < 2 * width if width > 4 else width == 4 and len(entries) == 2
        if is_square or (is_wide and not adjacency_lists.are_closed_lists(table)):
            other = "each column could be an edge; save the transpose" if len(entries) == 2 else "they could be weights"
            raise LayoutError(f"each row of these numbers could be an edge, or {other}", "adjacency", "edges")
