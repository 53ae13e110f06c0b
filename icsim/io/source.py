"""A file as the readers get it: its content with the caller's flags, and its rows of cells.

Splitting text into rows removes, once and for all grammars, the differences in how a table was saved or pasted.
"""

import csv
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from icsim.errors import InputError, brief
from icsim.files import check_length, decode_text, suffix_of
from icsim.io import FORMAT_OF_SUFFIX, LAYOUTS
from icsim.io.cells import SPREADSHEET_ERROR, Quoted, cell_of
from icsim.problem import MAX_SIZE

MAX_TITLES = 10  # rows above a header
_HEAD_ROWS, _HEAD_CELLS = 20, 50_000  # the head of a long table has at least this many rows and this many cells
_START = 400_000  # the characters from which the separator is chosen and the comments are kept


@dataclass
class Source:
    """A file's content, and how the caller asked for it to be read."""

    path: Path
    data: bytes
    directed: bool | None = None
    format: str | None = None
    key: str | None = None  # if only a graph will do, the YAML key that may hold it
    variable: str = "has"  # the matrix to take from a file of several

    def __post_init__(self) -> None:
        self.layout = self.format if self.format in LAYOUTS else None  # if the caller named one
        self.suggested = FORMAT_OF_SUFFIX.get(suffix_of(self.path), "table")  # the format that the suffix suggests

    @cached_property
    def text(self) -> str:
        """Return the content as text."""
        return decode_text(self.data)

    def text_within(self, limit: int) -> str:
        """Return the text, for a format with a lower limit because its parser needs much time or memory."""
        check_length(len(self.data), limit)
        return self.text


class LayoutError(InputError):
    """A file does not fit its grammar. Each of `choices` is a string of flags with which it might."""

    def __init__(self, message: str, *choices: str) -> None:
        super().__init__(message)
        self.choices = [choice if choice.startswith("--") else f"--format {choice}" for choice in choices]


class AmbiguityError(LayoutError):
    """A file has a reading for each of `choices`. It is refused unless they all give the same problem."""


@contextmanager
def parsing(name: str) -> Iterator[None]:
    """Turn whatever a library raises on a file into an InputError, and hide its warnings."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"this {name} is nested too deeply; save one flat graph") from None
    except ModuleNotFoundError as error:
        package = str(error.name).replace("_", "-")
        raise InputError(f"reading {name} needs a library; install it with: pip install {package}") from None
    except Exception as error:  # a damaged file can surface as almost any error
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"it cannot be read as {name} ({cause}); check that it is whole, or give --format") from None


class Row(NamedTuple):
    """One line of a table."""

    line: int
    cells: list[str]  # without the empty ones at the end
    span: int  # the number of cells with those
    text: str = ""  # as typed, if the table is delimited text

    def cell(self, column: int | None) -> str:
        """Return a cell, which is empty if the row has no such column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def error(self, cause: str, *choices: str, kind: type[LayoutError] = LayoutError) -> LayoutError:
        """Return an error that quotes this row."""
        return kind(f"line {self.line}: {brief(self.text.strip() or ' '.join(self.cells))} {cause}", *choices)


def make_row(line: int, cells: list[str], text: str = "") -> Row:
    """Return a row, given all of its cells."""
    span = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells, span, text)


class Table:
    """Rows that can be gone through many times. Only the `head` is kept in memory, since a file may have millions."""

    def __init__(
        self, rows: Callable[[], Iterable[Row]], comments: Sequence[tuple[int, str]] = (), is_literal: bool = False
    ) -> None:
        self.all_rows = rows  # the empty ones too
        self.comments = comments  # the first few, each with its line number
        self.is_literal = is_literal  # a list of lists or a Matlab matrix, which has no header or title
        self.head: list[Row] = []
        self.is_short = True  # whether the head is the whole table
        size = 0
        for row in filter(lambda row: row.cells, rows()):
            if len(self.head) >= _HEAD_ROWS and size >= _HEAD_CELLS:
                self.is_short = False
                break
            self.head.append(row)
            size += len(row.cells)

    def rows(self, start: int = 0) -> Iterator[Row]:
        """Yield the rows that are not empty, after the first `start` of them."""
        return islice(self.head if self.is_short else (row for row in self.all_rows() if row.cells), start, None)

    def map_rows(self, change: Callable[[Row], Row]) -> "Table":
        """Return the table with a change made to each row that is not empty."""
        return Table(lambda: map(change, self.rows()), self.comments, self.is_literal)

    def without_margin(self) -> "Table":
        """Return the table without the empty columns on its left."""
        margin = min((next(place for place, cell in enumerate(row.cells) if cell) for row in self.head), default=0)

        def shift(row: Row) -> Row:
            if any(row.cells[:margin]):
                raise row.error("starts further left than the lines above it; line it up with them")
            return row._replace(cells=row.cells[margin:], span=row.span - margin)

        return self.map_rows(shift) if margin else self


def table_of(rows: Sequence[Sequence[object]], is_literal: bool = False) -> Table:
    """Return the table of the values in a sheet, an array or a document."""
    return Table(lambda: (make_row(line, list(map(cell_of, row))) for line, row in enumerate(rows, 1)), (), is_literal)


def check_last_row(source: Source, rows: Sequence[Row], last: Row, *choices: str) -> None:
    """Refuse a text that ends without a line break, in a row that is shorter than all the others."""
    spans = [row.span for row in rows if row.line != last.line]
    if last.text and spans[1:] and last.span < min(spans) == max(spans) and source.text.endswith(last.text):
        raise last.error("looks cut short; if it is whole, end it with a line break", *choices)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, with its number."""
    for number, match in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), 1):
        if match[0].strip():
            yield number, match[0]


# Delimited text

_SEPARATORS = "\t;,|"  # in order of preference, since names hold commas more often than tabs
_ENCLOSED = re.compile(r'"[^"]*"|\{[^{}]*\}|\([^()]*\)|\[[^\[\]]*\]')
_BORDER = re.compile(r"sep=.?|[-=_~]{3,}( +[-=]+)*|(?=.*-)[-=: ]*[|+][-=:+| ]*")  # or Excel's line `sep=;`
_ATTRIBUTES = re.compile(r"""(?<=[\s,;|])\{(['"].*)?\}$""")  # what networkx writes after an edge
# A # that stands where only a name can: `a,#b`, `a #b`, `#a #b` or `room #1,room #2`.
_HASH_NAME = re.compile(r"^(?!# |%)(\S+[,;|]#\w|[^\s\d]\S*[ \t]#\w+$|[^#\n]*[^\W\d] #\d+[,;|\t])", re.MULTILINE)


def split_text(text: str) -> Table:
    """Return the table in a text, without its comments, split by the separator that its first lines share."""
    sign = r"#(?:\s|#|$)" if _HASH_NAME.search(text[:_START]) else rf"(?!{SPREADSHEET_ERROR.pattern})#"
    comment = re.compile(rf'^\s*(?:{sign}|%|// |"# )|"[^"]*"|\s(?:{sign}|%\s|//\s)')

    def lines() -> Iterator[tuple[int, str]]:
        for number, line in numbered_lines(text):
            if len(line) > 100 * MAX_SIZE:
                raise InputError(f"line {number}: it is longer than a row of {MAX_SIZE:,} messages can be")
            if "#" in line or "%" in line or "//" in line:
                line = line[: next((m.start() for m in comment.finditer(line) if m[0][-1] != '"'), None)]
            if line.strip(' \t,;|"') and not _BORDER.fullmatch(line.strip()):
                yield number, line

    separator = _choose_separator([line[:2_000] for _, line in islice(lines(), 200)])
    starts = ((number, line, comment.match(line)) for number, line in numbered_lines(text[:_START]))
    comments = [(number, line.strip()) for number, line, match in starts if match and match[0][-1] != '"']
    return Table(lambda: (make_row(n, _split_line(n, line, separator), line) for n, line in lines()), comments)


def _choose_separator(sample: list[str]) -> str:
    """Return one of `_SEPARATORS`, a space for any whitespace, or a tab and a space for either in each line."""
    lines = [re.sub(r"[ \t]*([,;|])[ \t]*", r"\1", _ENCLOSED.sub("_", line).strip()) for line in sample]
    inner = [line.rstrip(";,") for line in lines]  # Matlab ends a row with a semicolon
    mark = max(_SEPARATORS, key=lambda mark: sum(mark in line for line in inner))
    marked = [line for line in inner if mark in line]
    spaced = [line for line in inner if mark not in line and len(line.split()) > 1]
    if not marked:
        return "," if not spaced and inner != lines else " "
    if all(re.fullmatch(r"([^\s,]+\s+){2}-?\d+,\d+", line) for line in marked):  # weights with a decimal comma
        return " "
    is_aligned = all("  " in line for line in marked) or any(re.search(r"(?i)\bwants\s+has$", line) for line in spaced)
    if mark == "," and is_aligned:  # the commas are within lists
        return " "
    names_have_spaces = any(" " in name for line in marked[1:] or marked for name in line.split(mark)[:2])
    if mark == "\t" and not names_have_spaces:
        return "\t "
    is_title = marked == inner[:1] and len(spaced) > 1
    return mark if len(marked) >= len(spaced) or (names_have_spaces and not is_title) else " "


def _split_line(number: int, line: str, separator: str) -> list[str]:
    separator = separator[0] if separator[0] in line else separator[-1]
    attributes = []
    if "{" in line and (match := _ATTRIBUTES.search(line.rstrip())):
        line, attributes = line[: match.start()].rstrip(" ").removesuffix(separator), [match[0]]
    if separator == " ":
        line = line.replace("\t", " ").strip().rstrip(";,")
    elif separator != ";":
        line = line.strip(" ").removesuffix(";").removeprefix("|" if separator == "|" else "")
    if '"' in line:
        if line.count('"') % 2:
            raise InputError(f"line {number}: a quote is not closed; close it, and keep each name on one line")
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}; check its quotes") from None
        quoted = set(re.findall(r'"((?:[^"]|"")*)"', line))
        cells = [Quoted(cell.strip()) if cell.replace('"', '""') in quoted else cell.strip() for cell in cells]
    elif "(" in line and separator == " ":  # networkx names the vertices of a grid (0, 1)
        cells = re.findall(r"\([^()]*\)(?!\S)|\S+", line)
    elif "(" in line and separator == ",":
        cells = [cell.strip() for cell in re.findall(r"(?:^|,)(\s*\([^()]*\)\s*(?=,|$)|[^,]*)", " " + line)]
    else:
        cells = line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    return cells + attributes


# Matrices that were pasted from a program or a paper. Nothing is evaluated.

_CODE_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|[#%].*""")
_ROW = r"(?:\[[^\[\];]*+;?\]|\([^()]*+\)|\{[^{}]*+\})"
_LITERAL = re.compile(
    r"(?:\s*+(?:(?:import|from|clear|clc)\b.*+|\w++ *+= *+\d++;?(?=\s)))*+"  # lines that cannot change the matrix
    r"\s*+(?:>>>?\s*+)?(?:[\w.][\w.\[\] ]*+(?::?=|<-)\s*+)?(?:[\w.]++\(\s*+)*+"  # `A = np.array(`
    r"(?!\([^()]*\)[ \t]+\([^()]*\)[^()\n]*(?:\n|$))"  # two tuples to a line are the names of vertices
    rf"(?:(?P<rows>(?:{_ROW}[\s,;]*+){{2,}}+)\Z"  # [0 1] [1 0]
    rf"|[\[{{(]\s*+(?P<nested>(?:{_ROW}[\s,;]*+)++)[\]}})]"  # [[0, 1], [1, 0]]
    r"|\[(?P<flat>[^\[\];\n]*+[;\n][^\[\]]*+|[^\[\]]*+(?=\][\s);]*$))(?:\]|(?P<cut>\Z)))"  # [0 1; 1 0]
    r"(?:\s*,\s*(?:dtype\s*=\s*)?[\w.'\"<]+)?[\s)]*+;?\s*+"
)
_MATLAB_ROW = r"(?:\.\.\.[ \t]*\n|[^;\n])++"
_CODE_CELL = re.compile(r"""'([^']*)'|"([^"]*)"|(\{[^{}]*\}|[^\s,]+)""")
_WRAPPED = re.compile(r"""\b(?:np|numpy|math)\.(?:(nan|NaN|inf)\b|\w+\(([^()\[\]]*)\))|\bfloat\(['"](nan|inf)['"]\)""")
_LATEX_START = re.compile(
    r"\\begin\{(?:\w*matrix\*?\}(\[\w*\])?|(array|tabular)\}(\[\w*\])?\s*\{([^{}]|\{[^{}]*\})*\})"
)
_LATEX_MARKUP = re.compile(
    r"^\[[^\]]*\]|\\(hline|(top|mid|bottom)rule|math\w+|text\w*|bm)\b|\\[,;! ]|[${}]|\\(?=[_#%])"
)


def without_pasting(text: str) -> str:
    """Remove Markdown's fences and a console's prompts, such as `>> A` and `Out[3]:`, and keep the line numbers."""
    prompt = r"^(?:```\w*+|(?:>>>?|In \[\d+\]:|julia>) *+(?:\w++|(?:print|disp)\(\w++\))?)[ \t]*+$|^Out\[\d+\]:"
    return re.sub(prompt, "", text, flags=re.MULTILINE) if ">" in text or "]:" in text or "`" in text else text


def parse_table(text: str) -> Table:
    """Return the table in a text, which is LaTeX, one literal of a programming language, or delimited text."""
    if _LATEX_START.search(text) or re.search(r"&.*\\\\\s*$", text[:10_000], re.MULTILINE):
        return Table(lambda: _latex_rows(re.sub(r"(?m)^#.*|(?<!\\)%.*", "", text)))
    if re.fullmatch(r"([01*?]([ ,]+[01*?])+ *(; *|$)){2,}", text.strip()):  # Matlab's rows without their brackets
        text = f"[{text}]"
    first = next((line for _, line in numbered_lines(text) if not line.lstrip().startswith(("#", "%"))), "")
    if re.search(r"[\[{(=]|^(import|from|clear|clc)\b", first):
        code = _WRAPPED.sub(r"\1\2\3", _CODE_COMMENT.sub(r"\1", text) if "#" in text or "%" in text else text)
        if re.search(r"\bmatrix\(\s*(data\s*=\s*)?c\(", code):
            raise InputError("this is R code, which is not run; paste the matrix as R prints it, or use write.csv")
        if literal := _LITERAL.match(code):
            comments = [(number, line) for number, line in numbered_lines(text[:10_000]) if line[0] in "#%"]
            return Table(lambda: _literal_rows(code, literal), comments, is_literal=True)
    return split_text(text)


def _literal_rows(code: str, literal: re.Match[str]) -> Iterator[Row]:
    if literal["cut"] is not None:
        raise InputError("the [ that opens the matrix is not closed; check that the file is whole")
    if rest := code[literal.end() :].strip():
        line = code.count("\n", 0, literal.end()) + 1
        raise InputError(f"line {line}: {brief(rest)} follows the matrix, and code is not run; remove it")
    line, position, kind = 1, 0, str(literal.lastgroup)
    for row in re.compile(_MATLAB_ROW if kind == "flat" else _ROW).finditer(code, *literal.span(kind)):
        line, position = line + code.count("\n", position, row.start()), row.start()
        text = re.sub(r"\.\.\.[ \t]*\n", " ", row[0]) if kind == "flat" else row[0][1:-1]  # Matlab continues a line so
        if "..." in text:
            raise InputError(f"line {line}: the ... stands for entries that were not printed; write the whole matrix")
        if kind != "flat" or text.strip():
            yield make_row(line, [bare or Quoted(one or two) for one, two, bare in _CODE_CELL.findall(text)])


def _latex_rows(text: str) -> Iterator[Row]:
    starts = [match.end() for match in _LATEX_START.finditer(text)]
    start, end = (starts[0], text.find("\\end{", starts[0])) if starts else (0, len(text))
    if len(starts) > 1 or end < 0:
        raise InputError("the file holds several LaTeX tables, or one without its \\end; keep one whole table")
    line = text.count("\n", 0, start) + 1
    for part in text[start:end].split("\\\\"):
        plain = _LATEX_MARKUP.sub("", re.sub(r"\\(ast|star)\b", "*", part))
        yield make_row(line + plain.count("\n", 0, len(plain.rstrip())), [cell.strip() for cell in plain.split("&")])
        line += part.count("\n")
