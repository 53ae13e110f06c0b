"""Read a graph from a table of edges."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

from icsim.errors import InputError, brief
from icsim.files import parse_bool
from icsim.io.cells import DASHES, MISSING, NO_NAME, Quoted, are_distinct, counts_up, is_number, is_whole, value_of
from icsim.io.graphs import Links, parse_direction
from icsim.io.receivers import check_sums
from icsim.io.source import MAX_TITLES, AmbiguityError, LayoutError, Row, Source, Table, check_last_row
from icsim.problem import MAX_SIZE, Problem, check_size

# Each arrow, with whether it is directed and whether it points backwards.
_ARROWS = {
    **dict.fromkeys(("<-->", "<->", "<=>", "\u2194", "\u21d4", "\u27f7", "---"), (False, False)),
    **dict.fromkeys(("-->", "->", "=>", "\u2192", "\u21d2", "\u27f6"), (True, False)),
    **dict.fromkeys(("<--", "<-", "\u2190", "\u27f5"), (True, True)),
    "--": (False, False),
}
_ARROW = re.compile("|".join(_ARROWS))
_ARROW_TOKEN = re.compile(rf'"([^"]*)"|({_ARROW.pattern})|(\s*\([^()]*\)|(?:(?!{_ARROW.pattern})[^,"])+)')
# The names of the columns that hold an edge's tail and its head, without such words as `node` and `id`.
_ENDS = {
    "source|src|origin|orig|from": "target|tgt|trg|dst|dest|destination|to",
    "(v|x|var|end|user|person|protein|gene)?1": "(v|x|var|end|user|person|protein|gene)?2",
    **{"tail": "head", "receiver": "message|has", "start": "end", "row": "col|column", "u": "v", "i": "j"},
}
_DATUM = re.compile(
    r"(?i)[-+$]?\d[\d., ]*(e[-+]?\d+)?%?|[-+]?(\.\d+|inf)|true|false|\{.*|"  # a weight, networkx's attributes, nothing
    r"|(\d+[-/.]\d+[-/.]\d+|\d+:\d\d)[\d\-:.+TZ ]*"  # a date or a time
)
_GEPHI_TYPES = {"directed", "undirected", "mutual"}
_KONECT = re.compile(r"%\s*(asym|sym|bip)\b(\s+[\w-]+)?\s*$")
_STATED_COUNTS = re.compile(
    r"(?i)\W*(?:nodes|vertices): *(\d{1,18})(?:\W+edges: *(\d{1,18}))?\W*"  # as SNAP writes them
    r"|\W*(?:[\w ]* (?:with|on) )?(\d{1,18}) (?:nodes|vertices)(?:\W+(?:and )?(\d{1,18}) edges)?\W*"
    r"|n ?= ?(\d{1,18})(?:\W+m ?= ?(\d{1,18}))?|p [a-z]\S* (\d{1,18}) (\d{1,18})"
)
_Remarks = Sequence[tuple[int, str]]  # comments and titles, each with its line number


def named_ends(header: Iterable[object]) -> tuple[int, int] | None:
    """Find the columns whose names say that they hold an edge's tail and its head."""
    names = [re.sub(r"[\W_]", "", name.lower()) if any(map(str.isalpha, name)) else "" for name in map(str, header)]
    names = [{"nodea": "1", "nodeb": "2"}.get(name, name) for name in names]
    names = [re.sub(r"nodes?|vertex|ids?(?=\d?$)|name$|label$", "", name) for name in names]
    for patterns in _ENDS.items():
        tails, heads = ([place for place, name in enumerate(names) if re.fullmatch(end, name)] for end in patterns)
        if tails and heads and names[tails[0]][:-1] + "3" not in names:  # V1, V2, V3 are the columns of a matrix
            return tails[0], heads[0]
    return None


def shows_edges(table: Table) -> bool:
    """Check whether a table has arrows, KONECT's first line, or a header that names the ends of its edges."""
    is_konect = any(_KONECT.match(text) for _, text in table.comments[:1])
    return is_konect or any(map(_has_arrow, table.head[:20])) or _find_named_header(table) is not None


def _is_datum(cell: str) -> bool:
    return bool(_DATUM.fullmatch(cell)) or cell.lower() in MISSING or cell.lower() in _GEPHI_TYPES


def _has_arrow(row: Row) -> bool:
    text = row.text or " ".join(cell for cell in row.cells if not isinstance(cell, Quoted))
    return bool(_ARROW.search(text) and _ARROW.search(re.sub(r"""\"[^"]*"|\{['"].*""", "", text)))


def _form(name: str) -> str:
    """Return the form of a name: `#` for a number, `a` for a letter, `x#` for x1, and `word` for any other."""
    if is_number(name) or name.lower() in MISSING:
        return "#"
    return "a" if len(name) == 1 else re.sub(r"\d+", "#", name) if re.search(r"\d", name) else "word"


def _forms(rows: Iterable[Row]) -> set[str]:
    return {_form(name) for row in rows for cell in row.cells[:2] for name in _ARROW.split(cell) if name}


# What stands above the edges


def _recurs(table: Table, place: int, names: Iterable[str], look_far: bool = False) -> bool:
    """Check whether any of some names comes again below a row, other than in a copy of that row."""
    cells, names = table.head[place].cells, set(names) - {""}
    rows = table.rows(place + 1) if look_far else table.head[place + 1 :]
    return any(not names.isdisjoint(row.cells) and row.cells != cells for row in rows)


def _find_named_header(table: Table) -> int | None:
    for place, row in enumerate(table.head[: MAX_TITLES + 1]):
        if (ends := named_ends(row.cells)) and not _recurs(table, place, [row.cells[end] for end in ends]):
            others = [other for other in table.head[place + 1 :] if other.cells != row.cells] or [row]
            return None if len(row.cells) == 2 and _forms([row]) <= _forms(others) - {"word"} else place
        if row.cells[1:] and all(is_number(cell) or _recurs(table, place, [cell]) for cell in row.cells[:2]):
            break  # this is an edge already
    return None


def _is_title(table: Table, place: int) -> bool:
    """Check whether a row is words that never recur, and that cannot be an edge like those below."""
    row, last = table.head[place], table.head[-1]
    first, words = row.cells[0], [cell for cell in row.cells if not is_number(cell)]
    if _STATED_COUNTS.fullmatch(" ".join(row.cells)[:200]):
        return not _recurs(table, place, words)
    if not re.search(r"[^\W\d]", first) or _has_arrow(row):
        return False
    is_label = first.endswith(":") or row.cells[-1].endswith((":", "=")) or first.lower() in _GEPHI_TYPES
    is_mixed_edge = first.islower() and len(row.cells) > 1 and is_number(row.cells[1])  # such as `root 1`
    is_above_numbers = _forms([last]) == {"#"} and len("".join(row.cells)) > 1 and not is_mixed_edge
    is_sentence = not all(map(_is_datum, row.cells[2:])) and all(map(_is_datum, last.cells[2:]))
    if len(row.cells) == 1 and " " in first:
        is_sentence = not any(" " in cell for other in table.head[place + 1 :] for cell in other.cells[:2])
        words = [word for word in first.split() if not is_number(word)]
    words = [word for word in words if len(word) > 1] or words  # the A of `A small graph` may be a vertex
    return (is_label or is_above_numbers or is_sentence) and not _recurs(table, place, words)


def _find_top(source: Source, table: Table) -> tuple[int, list[str], range]:
    """Return the number of rows above the edges, the header, and the vertices that a line of counts promises."""
    if source.layout == "edges-plain":
        return 0, [], range(0)
    if (place := _find_named_header(table)) is not None:
        return place + 1, table.head[place].cells, range(0)
    start = 0
    while start < min(MAX_TITLES, len(table.head) - 1) and _is_title(table, start):
        start += 1
    first, *rest = table.head[start:]
    if (vertices := _read_counts(source, table, start)) is not None:
        return start + 1, [], vertices
    is_pandas = first.cells[:2] == ["0", "1"] and counts_up(first.cells) and not re.search(r"\s", first.text)
    if first.cells[0] in ("", "[,1]") or (is_pandas and rest and "#" not in _forms(rest)):
        return start + 1, first.cells, range(0)
    if start and len(above := table.head[start - 1].cells) > 1 and len(first.cells) - len(above) in (0, 1):
        return start, above, range(0)
    if source.layout == "edges-header":
        return start + 1, first.cells, range(0)
    is_unlike = _forms([first]).isdisjoint(_forms(rest) - {"word"}) and not is_number(first.cells[0])
    is_unlike &= not any(map(_is_datum, first.cells[2:])) if first.cells[1:] else all(row.cells[1:] for row in rest)
    is_unlike |= bool(named_ends(first.cells)) and _forms([first]) == {"a"}
    is_open = source.layout in (None, "edges") and rest and not table.is_literal and not _has_arrow(first)
    if is_open and (is_unlike or is_pandas) and not _recurs(table, start, first.cells[: 2 - is_pandas], look_far=True):
        choices = ["edges-header", "edges-plain"] + ["edges-numbered"] * (is_pandas and len(first.cells) > 2)
        raise first.error("could be a header, or data", *choices, kind=AmbiguityError)
    # NumPy and SNAP write the header as the last comment above the edges.
    comments = [re.split(r"[\s,;|]+", text.lstrip("#%/ \t")) for line, text in table.comments if line < first.line]
    is_header = comments and len(comments[-1]) == len(first.cells) and named_ends(comments[-1])
    return start, comments[-1] if is_header else [], range(0)


def _read_counts(source: Source, table: Table, place: int) -> range | None:
    """Return the vertices that a line `n`, `n m` or `n n m` promises, or None if that line is data."""
    first, *rest = table.head[place:]
    if table.is_literal or first.cells[3:] or len(set(first.cells[:-1])) > 1 or not all(map(is_whole, first.cells)):
        return None
    n, m = int(first.cells[0]), int(first.cells[-1])
    if len(first.cells) == 1 < len(rest) and rest[0].cells == [str(len(rest) - 1)] and rest[1].cells[1:]:
        raise first.error("and the next line could be counts; put them on one line, as `n m`", "edges-plain")
    edges: list[tuple[int, int]] = []
    for row in table.rows(place + 1):
        is_edge = len(row.cells) > 1 and all(is_whole(end) and int(end) <= max(n, m) for end in row.cells[:2])
        starts_anew = not is_edge or row.cells[1:] == [str(len(rest) - m - 1)]
        if len(edges) == m >= n - 1 > 2 and first.cells[1:] and starts_anew and max(map(max, edges)) <= n:
            raise first.error(f"promises {m:,} edges, but more follow; keep one graph in a file", "edges-plain")
        if not is_edge:
            return None
        edges.append((int(row.cells[0]), int(row.cells[1])))
    named = {end for edge in edges for end in edge}
    if n == len(edges) != m and n not in named:
        n, m = m, n
    if not named or max(named) not in (vertices := range(0 not in named, n + (0 not in named))):
        return None
    lacks_weight = len(first.cells) == 2 and len(rest) > 1 and all(row.cells[2:] for row in rest)
    is_odd_as_data = lacks_weight or len(first.cells) == 3 or m > n + 1 or (len(named) == n and m not in named)
    if first.cells[1:] and m != len(edges) and not (2 * m == len(edges) and set(edges) == {e[::-1] for e in edges}):
        is_in_order = len(edges) > 1 and edges == sorted(edges)  # but for the first line
        is_cut = len(edges) < m <= n * (n - 1) and (is_in_order or n == m or named.isdisjoint((n, m)))
        if is_cut or is_odd_as_data:
            raise first.error(f"promises {m:,} edges, but {len(edges):,} follow; check that it is whole", "edges-plain")
        return None
    if source.layout == "edges-header" or (is_odd_as_data if first.cells[1:] else len(named) == n):
        return vertices if first.cells[1:] or n != len(edges) or n <= len(named) + 1 else range(0)
    if source.layout in (None, "edges"):
        raise first.error("could be counts, or data", "edges-header", "edges-plain", kind=AmbiguityError)
    return None


def stated_direction(source: Source, remarks: _Remarks) -> bool | None:
    """Return the direction that comments or titles state. Refuse if they contradict each other, or only hint."""
    stated: dict[bool | None, int] = {}
    for line, remark in remarks:
        text = remark[:500].lower()
        if konect := _KONECT.match(remark):
            stated[konect[1] == "asym"] = line
        elif word := re.search(r"(?<![a-z])(?:is)?(un-?|non-?|not (?:an? )?)?(?:directed|digraph)\b(?! by)", text):
            answer = re.match(r"\W?(?: graph)?\s*[:=? ]\W*(\w+)\W*($|[,;])", text[word.end() :])
            is_denied = parse_bool(answer and answer[1]) is False  # as in `directed: no`
            is_hint = re.search(r"\b(from|of|to|not|was|or|no|without)\b", text[: word.start()])
            stated[None if is_hint or "directed or " in text else bool(word[1]) == is_denied] = line
    sure = stated.keys() - {None}
    if stated and len(sure) != 1 and source.directed is None:
        cause = f"line {max(stated.values())} leaves open whether the edges are directed"
        raise AmbiguityError(cause, "--directed", "--undirected")
    return sure.pop() if len(sure) == 1 else None


def _apply_stated_counts(remarks: _Remarks, links: Links, omitted: int) -> None:
    """Check the counts in comments and titles, such as KONECT's `% m n n`, and add the isolated vertices."""
    for line, text in remarks:
        konect = _KONECT.match(remarks[0][1]) and re.fullmatch(r"% ()(\d{1,18}) \d+ \d+", text)
        if not (match := konect or _STATED_COUNTS.fullmatch(text[:200])):
            continue
        vertices, edges = ("".join(filter(None, match.groups()[side::2])) for side in (0, 1))
        if edges:
            links.check_count(line, int(edges) - omitted)
        if vertices and (n := int(vertices)) != len(links.index):
            check_size(n, "receivers")
            names = [str(number + ("0" not in links.index)) for number in range(n)]
            if not links.index.keys() <= set(names):
                remedy = "correct it, or give each isolated vertex a line of its own"
                raise InputError(f"line {line} counts {n:,} vertices, but {len(links.index):,} are named; {remedy}")
            links.put_in_order(names)


# Edge lists


class _Columns(NamedTuple):
    tail: int = 0
    head: int = 1
    weight: int | None = None
    direction: int | None = None
    width: int = MAX_SIZE  # further cells must be numbers or the like


def read_edges(source: Source, table: Table) -> Problem:
    """Read one edge from each line, perhaps with data about it. A name alone is an isolated vertex."""
    table = _split_pairs(source, table)
    start, header, vertices = _find_top(source, table)
    if not (body := table.head[start:]):
        raise InputError("the file holds a header, and nothing below it; check that it is whole")
    columns = _find_columns(source, header, body)
    is_numeric = all(_form(row.cell(end) or "0") == "#" for row in body for end in (columns.tail, columns.head))
    is_bipartite = any(re.match(r"%\s*bip\b", text) for _, text in table.comments[:1])
    links, zeros = Links(vertices), []
    linked: dict[str, Row] = {}  # each name, with the first row that has it
    alone: dict[str, Row] = {}
    for row in table.rows(start):
        is_usual_header = " ".join(row.cells[:2]).lower() in ("source target", "from to")
        if header and (is_usual_header or (row.cells == header and not is_number(header[0]))):
            raise row.error("repeats the header; keep one graph in a file, below one header")
        if (len(header) < 3 or row.cell(1) in _ARROWS) and _has_arrow(row):
            linked |= {name: row for name in _add_arrows(links, row) if name not in linked}
            continue
        ends, is_zero, directed = _parse_edge(row, columns, bool(header), is_numeric)
        ends = [f"{side} {end}" for side, end in zip(("left", "right"), ends, strict=False)] if is_bipartite else ends
        for end in ends:
            links.vertex(end)
            (linked if ends[1:] else alone).setdefault(end, row)
        if ends[1:]:
            link = ends[0], ends[1], directed if source.directed is None else None
            if is_zero:
                zeros.append(link)
            else:
                links.add(*link)
    if not source.layout and (row.cells[1:] or any(name.startswith(row.cells[0]) for name in linked)):
        check_last_row(source, body, row if row.cells[1:] else row._replace(span=1), "edges")
    check_names(source, linked, alone)
    check_sums(set(linked), [name for name in linked if "+" in name[1:] and not isinstance(name, Quoted)])
    is_named_edges = source.layout or source.suggested == "edges"
    if not (is_named_edges or zeros or links.listed(True, False, None).any()):
        choices = ["edges"] + ["edges-numbered"] * (len(body[0].cells) > 2)
        raise LayoutError("the file holds no matrix and no edge; check that it is the right one", *choices)
    titles = [(row.line, " ".join(row.cells)) for row in table.head[:start] if not named_ends(row.cells)]
    remarks = sorted([*table.comments, *titles])
    stated = stated_direction(source, remarks) if links.ends[None] else None
    says_who_has = bool(named_ends(header)) and "receiver" in map(str.lower, header)
    if zeros:
        # A table of every pair is a matrix that was written cell by cell, so its zeros are no edges.
        n, pairs = len(links.index), links.listed(True, False, None).sum() + len({z[:2] for z in zeros if z[0] != z[1]})
        are_flags = all(parse_bool(row.cell(columns.weight).removesuffix(".0")) is not None for row in body)
        is_triangle = n > 2 and 2 * pairs == n * (n - 1) and are_flags
        is_matrix = len(links) and (pairs == n * (n - 1) or is_triangle) and source.layout in (None, "edges")
        if not is_matrix and not source.layout:
            raise AmbiguityError("a line of weight 0 could be an edge, or no edge", "edges", "edges-nonzero")
        says_who_has |= bool(is_matrix) and not is_triangle
        while zeros and not is_matrix and source.layout != "edges-nonzero":
            links.add(*zeros.pop())
    links.put_in_order(list(links.index))
    _apply_stated_counts(remarks, links, omitted=len(zeros))
    return links.graph(source, True if says_who_has and stated is None else stated)


def _split_pairs(source: Source, table: Table) -> Table:
    """Split edges that are written as one word, `1-2` or `(1, 2)`, if the last rows are written so."""
    rows = [row for row in table.head[len(table.head) // 2 :] if row.cells[1:] or re.search(r"\W", row.cells[0])]
    pair = re.compile(r"\(\s*([^\s,()]+)\s*,\s*([^\s,()]+)\s*\)|([^\s\u2013-]+)[\u2013-]([^\s\u2013-]+)")
    if not rows or not all(pair.fullmatch(row.cells[0]) and _is_datum(row.cell(1)) for row in rows):
        return table
    if rows[0].cells[0].startswith("(") and is_number(rows[0].cell(1)) and not source.layout:
        cause = "could be an entry of a printed sparse matrix, which leaves out isolated vertices; save it as .mtx"
        raise rows[0].error(cause, "edges --directed", "edges --undirected")

    def split(row: Row) -> Row:
        match = not isinstance(row.cells[0], Quoted) and pair.fullmatch(row.cells[0])
        return row._replace(cells=[*filter(None, match.groups()), *row.cells[1:]]) if match else row

    edges = [split(row).cells[:2] for row in table.head if split(row) != row]
    tails, heads = {edge[0] for edge in edges}, {edge[1] for edge in edges}
    are_vertices = tails & heads or all(map(is_whole, tails | heads)) or rows[0].cells[0].startswith("(")
    return table.map_rows(split) if are_vertices else table  # or else they are names such as x-ray


def _find_columns(source: Source, header: list[str], body: list[Row]) -> _Columns:
    if source.layout == "edges-plain":
        return _Columns()
    width = max(len(row.cells) for row in body)
    is_short = 0 < len(header) < width  # R and pandas name no column above the row numbers
    first = int(header[:1] == [""] or ((is_short or not named_ends(header)) and _has_row_numbers(source, header, body)))
    names = [name.lower() for name in [""] * (first and is_short and header[0] != "") + header]
    tail, head = named_ends(names) or (first, first + 1)
    others = {place: "".join(names[place : place + 1]) for place in range(first, width) if place not in (tail, head)}
    values = {place: {row.cell(place).lower() for row in body} for place in others}
    words = {row.cell(end).lower() for row in body for end in (tail, head) if not _is_datum(row.cell(end))}
    is_series = any(_form(name) == _form(names[head]) != "#" for name in others.values() if name[-1:].isdigit())
    are_vertices = header and not named_ends(names) and (is_series or any(words & cells for cells in values.values()))
    if are_vertices or (named_ends(names) and names[tail] in others.values()):
        raise InputError("more than two columns hold vertices; keep one named `source` and one named `target`")
    types = (p for p in others if values[p] & _GEPHI_TYPES or others[p].endswith(("directed", "direction")))
    direction = next(types, None)
    weights = [p for p in others if re.fullmatch("weights?|w|val(ue)?|count|freq|connected|has", others[p])]
    if (name := others.get(head + 1)) == "" or (name and len(others) == 1 and not re.search("id$|key|time", name)):
        weights += [head + 1] * (head + 1 != direction)
    return _Columns(tail, head, next(iter(weights), None), direction, max(len(names), tail + 1, head + 1))


def _has_row_numbers(source: Source, header: list[str], body: list[Row]) -> bool:
    """Check whether the edges follow a first column that numbers or dates the rows."""
    triples = [row.cells[:3] for row in body if row.cells[2:] and not _has_arrow(row) and row.cells[1] not in DASHES]
    if source.layout == "edges-numbered" or not triples:
        return source.layout == "edges-numbered"
    firsts, seconds, thirds = map(list, zip(*triples, strict=True))
    if all(re.fullmatch(r"\[\d+,\]|\d+([-/]\d+[-/]\d|:\d\d).*", cell) for cell in firsts):
        return True
    is_short = bool(header) and len(header) < min(len(row.cells) for row in body)
    is_named = bool(header) and header[0].lower() in ("id", "index", "no", "edge", "#")
    is_index = are_distinct(firsts) and all(map(is_whole, firsts)) and (counts_up(firsts) or is_short or is_named)
    is_printed = is_short and (isinstance(firsts[0], Quoted) or re.match(r"\d+ {2,}", body[0].text))  # by R or pandas
    if is_index and (is_named or is_printed or not all(map(_is_datum, thirds))):
        return True
    if source.layout or len(triples) < len(body) or not all(map(is_whole, thirds)):
        return False
    # Doubt remains if the last two columns make good edges, and the first is unlike the tails of edges or of a cycle.
    are_edges = len({*zip(seconds, thirds, strict=True)}) == len(body) and not any(map(str.__eq__, seconds, thirds))
    are_linked = set(thirds) != {"1"} and not set(seconds).isdisjoint(thirds)
    is_odd = is_index and (any(map(str.__eq__, firsts, seconds)) or (len(body) < 3 and firsts[0] == "0"))
    is_apart = set(firsts) != set(seconds) if is_index else set(firsts).isdisjoint(seconds + thirds)
    if are_edges and (is_odd or (are_linked and is_apart)):
        cause = "could be an edge and its weight, or a row's number and an edge"
        raise body[0].error(cause, "edges", "edges-numbered", kind=AmbiguityError)
    return False


def _parse_edge(row: Row, columns: _Columns, has_header: bool, is_numeric: bool) -> tuple[list[str], bool, bool | None]:
    """Return a row's one or two names, whether its weight is 0, and its direction."""
    if row.cells[2:] and not has_header and (row.cells[1] in DASHES or "\t\t" in row.text):
        row = row._replace(cells=[cell for cell in row.cells if cell and cell not in DASHES])
    data = row.cells[columns.width :]
    if data and (not all(map(_is_datum, data)) or any(cell.startswith("{") for cell in data[1:])):
        cause = "is no edge (two names, and perhaps numbers); quote names with spaces, or start a remark with #"
        raise row.error(cause, "adjlist", "edges-header", "edges-plain")
    tail, head, weight = row.cell(columns.tail), row.cell(columns.head), row.cell(columns.weight)
    ends = [end for end in (tail, head) if end and not (is_numeric and end.lower() in MISSING)]
    if not ends or (len(ends) == 1 and (value_of(weight) or (ends != [tail] and columns.tail < columns.head))):
        raise row.error("has data but not two names; add them, or start it with # if it is a total")
    is_zero = bool(weight) and (value_of(weight) == 0 or parse_bool(weight) is False)
    return ends, is_zero, None if columns.direction is None else parse_direction(row.cell(columns.direction))


def _add_arrows(links: Links, row: Row) -> list[str]:
    """Add the links of `a -> b`, `a <-> b -- c`, `a -> b, c` or `{a -> b, b -> c}`, and return the names."""
    text = (row.text or " ".join(row.cells)).strip().rstrip(";, ")
    text = re.sub(r"^\{([^{}]*)\}$|(?<=[^\s>-])\s+(?:\[[^\[\]]*\]|\{[^{}]*\})$", r"\1", text)  # or its attributes
    parts, names = re.findall(r'(?:"[^"]*"|[^,;])+', text), []
    for chain in parts if all(map(_ARROW.search, parts)) else [text]:
        arrows, sides = [], [list[str]()]
        for quoted, arrow, bare in _ARROW_TOKEN.findall(chain):
            if arrow:
                arrows.append(_ARROWS[arrow])
                sides.append([])
            elif quoted or bare.strip():
                names.append(Quoted(quoted) if quoted else " ".join(bare.split()))
                sides[-1].append(names[-1])
                links.vertex(names[-1])
        if not sides[0] or any(len(side) != 1 for side in sides[1:-1]):
            raise row.error("is not of the form a -> b; write one edge or chain to a line")
        for (directed, is_backwards), lefts, rights in zip(arrows, sides, sides[1:], strict=False):
            for tail, head in product(rights, lefts) if is_backwards else product(lefts, rights):
                links.add(tail, head, directed)
    return names


# The names of vertices

_JOINERS = re.compile(r"[\s,;|:>=&\u2013\u2014-]+")  # other separators than the file's
_CODE = re.compile(r"[=|{}\\]|\w\[|^[^()]*\)$|^\([^()]*$|^[^\[\]]*\]$|^\[[^\[\]]*$")  # or half of a bracket


def check_names(source: Source, linked: dict[str, Row], alone: dict[str, Row]) -> None:
    """Refuse a name that is more likely a line that did not parse. Each name comes with the first row that has it."""
    words = [name for name in linked if not is_number(name)]
    are_numbers = len(words) <= 2 < len(linked) - len(words) or bool(linked and not words)
    joined = set(filter(_JOINERS.search, linked))
    remedy = "correct it, or put it in double quotes if it is a name"
    for name, row in (alone | linked).items():
        if isinstance(name, Quoted) or is_whole(name):
            continue
        if NO_NAME.fullmatch(name) or (row.text and _CODE.search(name)):
            raise row.error(f"has {brief(name)} where a vertex should be; {remedy}")
        is_spaced = " " in name and name[0] != "(" and (_has_arrow(row) or not re.search(r"[^\W\d]", name))
        is_suspect = name not in linked or is_spaced or re.fullmatch(r"\d+,[1-9]\d*", name)
        parts = _JOINERS.split(name.strip("()[]{}")) if is_suspect else [name]
        is_pair = parts[0] in linked and parts[1:] and (parts[1] in linked or ("-" not in name and joined <= {name}))
        if is_pair or (parts[1:] and all(map(is_number, parts))):
            raise row.error(f"is not written like the other edges, with one separator between names; {remedy}")
        plain = unicodedata.normalize("NFKC", name).rstrip(".")
        if plain in linked and plain != unicodedata.normalize("NFC", name) and not is_number(name):
            raise row.error(f"has {brief(name)}, which looks like {brief(plain)}; {remedy}")
        if are_numbers and not is_number(name) and name.lower() not in ("s", "t") and not source.layout:
            raise row.error(f"has {brief(name)} among vertices that are numbers; {remedy}", "edges")
