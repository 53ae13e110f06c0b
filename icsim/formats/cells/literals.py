"""Tables pasted from a program or a paper: Matlab, NumPy, Python, Mathematica and LaTeX. Nothing is evaluated."""

import re
from collections.abc import Iterator
from itertools import pairwise

from icsim.errors import InputError, brief
from icsim.formats.cells.splitting import numbered_lines
from icsim.formats.cells.table import Quoted, Row, Table, is_number, row_of

_COMMENT = re.compile(r"""'[^'\n]*'|"[^"\n]*"|([#%].*)""")
# `A = np.array(`, before the bracket that opens the table.
_OPENING = re.compile(
    r"(?:\s*+(?:(?:import|from|clear|clc)\b.*+|\w++ *+= *+\d++;?(?=\s)))*+"  # lines that cannot change it
    r"\s*+(?:>>>?\s*+)?"
    r"(?:(?:\w++(?:\[\w*+\])*+ ++(?=\w))*+[\w.]++(?:\[\w*+\])*+\s*+(?::?=|<-)\s*+)?"  # in C, `int A[3][3] =`
    r"(?:[\w.]++\(\s*+)*+(?=[\[{(])"
)
# A console's line that only shows a variable, or waits: `>> A`, `>>> print(A)`, `In [3]: A`, `Out[3]:`.
_PROMPT = re.compile(
    r"^(?:(?:>>>?|In \[\d+\]:|julia>) *+(?:\w++|(?:print|disp)\(\w++\))? *+$|Out\[\d+\]:)", re.MULTILINE
)
_CLOSING = re.compile(r"(?:\s*,\s*(?:dtype\s*=\s*)?[\w.'\"<]+)?[\s)]*+;?\s*+")
_CLOSERS = {"[": "]", "(": ")", "{": "}"}
_GROUP = re.compile(r"[\s,;]*+(?:\[([^\[\]]*+)\]|\(([^()]*+)\)|\{([^{}]*+)\})")
_CELL = re.compile(r"""'([^']*)'|"([^"]*)"|(\{[^{}]*\}|[^\s,]+)""")
_WRAPPED = re.compile(r"""\b(?:np|numpy|math)\.(?:(nan|NaN|inf)\b|\w+\(([^()\[\]]*)\))|\bfloat\(['"](nan|inf)['"]\)""")

_LATEX_START = re.compile(r"\\begin\{(\w*matrix\*?|array|tabular)\}(\s*\[\w*\])?")
_LATEX_MARKUP = re.compile(r"\\(hline|toprule|midrule|bottomrule|math\w+|text\w*|bm)\b|\\[,;! ]|[${}]")


def without_prompts(text: str) -> str:
    """The text without a console's prompts, and with its lines in their places."""
    return _PROMPT.sub("", text) if ">" in text or "]:" in text else text


def literal_table(text: str) -> Table | None:
    """The table of a text that is one literal, or None if it is not."""
    if re.match(r"\s*[01*]( *& *[01*])+ *\n", text):  # LaTeX's rows, without their ends
        text = text.replace("\n", "\\\\\n")
    if "\\\\" in text or "\\begin{" in text:
        rows = _latex_rows(re.sub(r"^#.*|(?<!\\)%.*", "", text, flags=re.MULTILINE))
        if rows:
            return Table(lambda: rows, separator="&")
    first = next((line for _, line in numbered_lines(text) if not line.lstrip().startswith(("#", "%"))), "")
    if not re.search(r"[\[{(=;]|^(import|from|clear|clc)\b", first):
        return None
    comments = [(number, line) for number, line in numbered_lines(text[:10_000]) if line.startswith(("#", "%"))]
    code = _without_comments(text)
    if re.search(r"\bmatrix\(\s*(data\s*=\s*)?c\(", code):
        raise InputError("this is R code, which is not run; paste the matrix as R prints it, or use write.csv")
    if "." in code or "float" in code:
        code = _WRAPPED.sub(lambda match: match[1] or match[2] or match[3] or "", code)
    spans, is_nested = _row_spans(code)
    if not spans:
        return None
    return Table(lambda: _rows(code, spans), comments, " ", is_nested=is_nested)


def _without_comments(text: str) -> str:
    text = re.sub(r"^```.*", "", text, flags=re.MULTILINE) if "```" in text else text
    return _COMMENT.sub(lambda match: "" if match[1] else match[0], text) if "#" in text or "%" in text else text


def _row_spans(code: str) -> tuple[list[tuple[int, int]], bool]:
    """Where each row's cells are, and whether the rows are the lists of a list."""
    if not (opening := _OPENING.match(code)):
        return _rows_on_one_line(code), False
    start = opening.end()
    groups, end = _groups(code, start)
    if _is_list_of_rows(code, groups, end):
        return groups, False
    groups, end = _groups(code, start + 1)
    closer = re.compile(rf"[\s,;]*+\{_CLOSERS[code[start]]}").match(code, end)
    if groups and closer:
        _check_closing(code, closer.end())
        return groups, all(code[first - 1] != "(" for first, _ in groups)
    end = code.find("]", start)
    if code[start] != "[" or end < 0 or "[" in code[start + 1 : end]:
        return [], False
    if not _CLOSING.fullmatch(code, end + 1) and not re.compile(r"[;\n]").search(code, start, end):
        return [], False  # a name in brackets, or the [,1] above R's matrices
    _check_closing(code, end + 1)
    return [row.span() for row in re.compile(r"(?:\.\.\.[ \t]*\n|[^;\n])++").finditer(code, start + 1, end)], False


def _groups(code: str, position: int) -> tuple[list[tuple[int, int]], int]:
    spans = []
    while match := _GROUP.match(code, position):
        spans.append(match.span(match.lastindex or 0))
        position = match.end()
    return spans, position


def _is_list_of_rows(code: str, groups: list[tuple[int, int]], end: int) -> bool:
    """Whether brackets, with none around them all, hold the rows. Two to a line, they are the names of two vertices."""
    if not groups or code[end:].strip(" \t\n,;"):
        return False
    if len(groups) == 1:
        return code[groups[0][0] - 1] == "(" and "[" not in code
    if len({code[first - 1] for first, _ in groups}) > 1:
        return False
    gaps = [code[left[1] : right[0]] for left, right in pairwise(groups)]
    lines = 1 + sum("\n" in gap for gap in gaps)
    return len(groups) != 2 * lines or (lines == 1 and "," in gaps[0])


def _rows_on_one_line(code: str) -> list[tuple[int, int]]:
    """The rows of `0 1; 1 0`."""
    if "\n" in code.strip():
        return []
    rows = list(re.finditer(r"[^;\s][^;]*", code))
    words = [row[0].replace(",", " ").split() for row in rows]
    are_rows = all(len(row) > 1 and all(word in "*?" or is_number(word) for word in row) for row in words)
    return [row.span() for row in rows] if are_rows and len(rows) > 1 else []


def _check_closing(code: str, position: int) -> None:
    if not _CLOSING.fullmatch(code, position):
        rest = code[position:].lstrip(" \t\n);") or code[position:]
        line = code.count("\n", 0, len(code) - len(rest)) + 1
        raise InputError(
            f"line {line}: {brief(rest.strip())} follows the matrix, and code is not run; keep one plain matrix"
        )


def _rows(code: str, spans: list[tuple[int, int]]) -> Iterator[Row]:
    line, position = 1, 0
    for start, end in spans:
        line += code.count("\n", position, start)
        position = start
        text = re.sub(r"\.\.\.[ \t]*\n", " ", code[start:end])  # Matlab's way to continue a line
        if "..." in text:
            raise InputError(f"line {line}: the ... stands for entries that were not printed; write the whole matrix")
        if "'" in text or '"' in text or "{" in text:
            cells = [bare or Quoted(single or double) for single, double, bare in _CELL.findall(text)]
        else:
            cells = text.replace(",", " ").split()
        yield row_of(line, cells)


def _latex_rows(text: str) -> list[Row]:
    starts = list(_LATEX_START.finditer(text))
    if len(starts) > 1:
        raise InputError("the file holds several LaTeX tables; keep one")
    if not starts and not re.search(r"&.*\\\\\s*$", text[:10_000], re.MULTILINE):
        return []
    start, end = (starts[0].end(), text.find("\\end{", starts[0].end())) if starts else (0, len(text))
    if end < 0:
        raise InputError("the LaTeX table has no \\end; is the file whole?")
    if starts and starts[0][1] in ("array", "tabular"):  # their next argument aligns the columns
        alignment = re.compile(r"\s*\{(?:[^{}]|\{[^{}]*\})*+\}").match(text, start)
        start = alignment.end() if alignment else start
    rows, line = [], text.count("\n", 0, start) + 1
    for part in text[start:end].split("\\\\"):
        plain = re.sub(r"\\(ast|star)\b", "*", re.sub(r"^\[[^\]]*\]", "", part))
        plain = re.sub(r"\\([_#%])", r"\1", _LATEX_MARKUP.sub("", plain))
        blank = len(plain) - len(plain.lstrip())
        rows.append(row_of(line + plain.count("\n", 0, blank), [cell.strip() for cell in plain.split("&")]))
        line += part.count("\n")
    return rows
