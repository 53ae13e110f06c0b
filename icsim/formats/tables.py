"""Text tables: a matrix of 0, 1 and *, or a list of edges."""

import csv
import re
import warnings
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from icsim.coding.errors import InputError, brief
from icsim.coding.problem import MAX_SIZE, Problem, check_size
from icsim.formats.matrices import STAR, matrix_problem

Row = tuple[int, list[str]]  # a line's number and its cells

_SYMBOLS = {"0": 0, "1": 1, "*": STAR, "\u2217": STAR, "?": STAR, "nan": STAR, "false": 0, "true": 1}
_DECIMAL = re.compile(r"([01])[.,]0*(e[-+]?0+)?")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
_EDGE_HEADERS = {"source target", "from to", "u v", "src dst", "node1 node2", "tail head", "receiver message"}
_ARROW = re.compile(r"\s*(->|--)\s*")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), 1):
        line = match[0]
        if "#" in line and '"' not in line:
            line = re.sub(r"(^|\s)#.*", "", line)
        if line.strip(' \t,;|"') and not line.lstrip().startswith(("#", "%", "sep=", "```")):
            yield number, line


def _rows(text: str) -> Iterator[Row]:
    """The cells of each line, split at the separator that the first lines have in common."""
    sample = [re.sub(r'"[^"]*"|\{.*\}', "", line).strip() for _, line in islice(_lines(text), 20)]
    counts = {mark: sum(mark in line for line in sample) for mark in ";,|\t"}
    separator = max(counts, key=lambda mark: counts[mark])
    if counts[separator] < max(1, sum(" " in line for line in sample)):
        separator = " "
    for number, line in _lines(text):
        if len(line) > 100 * MAX_SIZE:
            raise InputError(f"line {number}: it is longer than a row of {MAX_SIZE:,} messages can be")
        if line.count('"') % 2:
            raise InputError(f"line {number}: a quote is not closed; close it, and keep each name on one line")
        line = line.replace("\t", " ").strip() if separator == " " else line
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error as error:
            raise InputError(f"line {number}: {error}; check its quotes") from None
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _symbol(cell: str) -> int | None:
    cell = cell.lower()
    return int(match[1]) if (match := _DECIMAL.fullmatch(cell)) else _SYMBOLS.get(cell)


def _unpacked(cells: list[str]) -> list[str]:
    return list(cells[0]) if len(cells) == 1 and re.fullmatch(r"[01*?]+", cells[0]) else cells


def read_table(text: str, directed: bool | None, stars: bool) -> Problem:
    """A matrix, or an edge list if the cells cannot be a matrix's."""
    head = [cells for _, cells in islice(_rows(text), 6)]
    if not head:
        raise InputError("the file holds no data; check that it was saved")
    if len(head) == 1 and all(re.fullmatch(f"[01*]{{{len(head[0])}}}", word) for word in head[0]):
        return _read_matrix("\n".join(head[0]), stars)  # all rows on one line
    rows = [_unpacked(cells) for cells in head]
    body = [cells for cells in rows[1:] if len(cells) > 1] or rows
    values = [_symbol(cell) for cells in body for cell in cells[1:]]
    width = max(map(len, body))
    plain = None not in values and all(_symbol(cells[0]) is not None for cells in body)
    if (
        STAR in map(_symbol, chain(*rows))
        or any(len(row) > len(cells) + 1 for row, cells in zip(rows, head, strict=True))
        or (width > 3 and not _is_edge_header(rows[0]) and not any("{" in cell for cell in chain(*rows)))
        or (plain and (width == 3 or len(rows) == width))
        or (None not in values and len(rows) == width > 2 and _symbol(rows[0][-1]) is None)
    ):
        return _read_matrix(text, stars)
    return read_edges(text, directed)


def _read_matrix(text: str, stars: bool) -> Problem:
    rows = ((number, _unpacked(cells)) for number, cells in _rows(text))
    head = list(islice(rows, 5))
    while len(head) > 1 and _is_title(head[0][1], head[-1][1]):
        del head[0]
    first = head[0][1]
    strange = [_symbol(cell) is None for cell in first]
    # One strange cell among symbols is a typing error, or a row's name, and not a header.
    is_header = len(head) > 1 and (not first[0] or sum(strange[1:]) > len(first[1:]) / 2 or _counts_up(first))
    header = head.pop(0)[1] if is_header else None
    named = all(_symbol(cells[0]) is None for _, cells in head) or bool(header and not header[0])
    named |= bool(header and _counts_up([cells[0] for _, cells in head]))
    names: list[str] = []
    matrix: list[np.ndarray] = []
    width = len(head[0][1]) - named
    check_size(width, "messages")
    for number, cells in chain(head, rows):
        check_size(len(matrix) + 1, "receivers")
        if len(cells) - named != width:
            raise InputError(f"line {number}: {len(cells) - named} entries, but the first row has {width}; mend it")
        symbols = {cell: _symbol(cell) for cell in dict.fromkeys(cells[named:])}
        for cell, symbol in symbols.items():
            if symbol is None:
                column = cells.index(cell, named) + 1
                raise InputError(f"line {number}, column {column}: {brief(cell)} is not 0, 1 or *; mend that cell")
        names.append(cells[0] or str(len(names) + 1))
        matrix.append(np.fromiter(map(symbols.get, cells[named:]), np.uint8))
    if header and len(header) not in (width, width + named):
        raise InputError(f"the header names {len(header)} columns, but the rows have {width}; mend it")
    return matrix_problem(np.array(matrix), stars, names if named else None, header[-width:] if header else None)


def _is_title(cells: list[str], data: list[str]) -> bool:
    return len(cells) < max(len(data) - 1, 2) <= len(data) and _symbol(cells[0]) is None


def _counts_up(cells: list[str]) -> bool:
    numbers = [str(k) for k in range(len(cells) + 1)]
    return cells[-1] not in ("0", "1") and cells in (numbers[1:], numbers[:-1])


def _is_edge_header(cells: list[str]) -> bool:
    return " ".join(cells[:2]).lower() in _EDGE_HEADERS


def read_edges(text: str, directed: bool | None) -> Problem:
    """One edge on each line, perhaps with a weight, which is ignored; a name alone is an isolated vertex."""
    said = re.search(r"^\s*[#%]\W*(un)?directed\b", text[:10_000], re.MULTILINE | re.IGNORECASE)
    if directed is None and said:
        directed = not said[1]
    index: dict[str, int] = {}
    has, guessed = np.zeros((MAX_SIZE, MAX_SIZE), bool), False  # untouched pages cost no memory
    rows = _rows(text)
    head = list(islice(rows, 4))
    # "u v" may well be an edge, so it is a header only above numbers.
    above_numbers = all(cell.isdigit() for _, cells in head[1:] for cell in cells[:2])
    start = next(
        (k + 1 for k, (_, cells) in enumerate(head) if _is_edge_header(cells) and (len(cells[0]) > 1 or above_numbers)),
        0,
    )
    for number, cells in chain(head[start:], rows):
        arrow = None
        if "-" in (line := " ".join(cells)) and len(parts := _ARROW.split(line.rstrip(";"))) == 3:
            cells, arrow = parts[::2], parts[1]
        if not all(cells[:2]) or (cells[2:] and not start and not _is_edge_data(cells[2:])):
            raise InputError(
                f"line {number}: {brief(line)} is neither a row of 0, 1 and * nor an edge (two names, and "
                "perhaps a weight); mend it, or start it with #"
            )
        ends = [index.setdefault(name, len(index)) for name in cells[:2]]
        check_size(len(index), "receivers")
        has[ends[0], ends[-1]] = True
        has[ends[-1], ends[0]] |= arrow == "--" if arrow else not directed
        guessed |= len(ends) == 2 and not arrow and directed is None
    check_size(len(index), "receivers")
    if guessed:
        warnings.warn("edges are read as undirected; --directed reads 'a b' as: a has b's message", stacklevel=2)
    names = _in_order(list(index))
    order = [index[name] for name in names]
    return Problem(has[np.ix_(order, order)], receivers=names, messages=names)


def _is_edge_data(cells: list[str]) -> bool:
    return cells[0].startswith("{") or (len(cells) == 1 and bool(_NUMBER.fullmatch(cells[0])))


def _in_order(names: list[str]) -> list[str]:
    if not all(re.fullmatch(r"[0-9]{1,18}", name) for name in names):
        return names
    numbers = set(map(int, names))
    if gap := next((k + 1 for k in sorted(numbers)[:-1] if k + 1 not in numbers), None):
        warnings.warn(f"vertex {gap} is never named; if it is isolated, give it a line of its own", stacklevel=3)
    return sorted(names, key=int)
