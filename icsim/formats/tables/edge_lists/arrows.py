"""Lines of an edge list that are written with arrows: `a -> b`, `a <-> b -- c`, `a -> b, c`."""

import re

from icsim.formats.building.links import Link
from icsim.formats.cells.table import ARROW, ARROWS, Quoted, Row, is_number
from icsim.formats.source import Source

_PARTS = re.compile(rf'"([^"]*)"|({ARROW.pattern})|(,)|(\s+|.)')
_ATTRIBUTES = re.compile(r"(?<=[^\s>-])(\s+\[[^\[\]]*\]|\s+\{[^{}]*\}|\s+\([-\d.]+\)|\s*:\s+[-\d.]+)$")


def has_arrow(row: Row, anywhere: bool) -> bool:
    """Whether a row is written with an arrow. Inside one of several cells it is part of a name, unless `anywhere`."""
    cells = [cell for cell in row.cells if not isinstance(cell, Quoted) and not cell.startswith("{")]
    if not any(map(ARROW.search, cells)):
        return False
    words = [word for cell in cells for word in cell.split()]
    is_apart = any(word.startswith(tuple(ARROWS)) or word.endswith(tuple(ARROWS)) for word in words)
    return anywhere or is_apart or len(row.cells) == 1


def arrow_links(row: Row) -> tuple[list[Link], list[str]]:
    """The links of a row with arrows, and all the names in it."""
    is_in_cells = not row.text or (
        len(row.cells) > 2 and row.cells[1] in ARROWS and f" {row.cells[1]} " not in row.text
    )
    text = " ".join(row.cells) if is_in_cells else row.text
    chains = [_chain(row, part) for part in _statements(text.strip().rstrip(";, "))]
    return [link for links, _ in chains for link in links], [name for _, names in chains for name in names]


def _statements(text: str) -> list[str]:
    """The edges of `a -> b, c -> d`, which Mathematica puts in braces. Any other line is one chain."""
    parts = re.findall(r'(?:"[^"]*"|[^,;])+', text[1:-1] if re.fullmatch(r"\{[^{}]*\}|\[[^\[\]]*\]", text) else text)
    return parts if len(parts) > 1 and all(map(ARROW.search, parts)) else [text]


def _chain(row: Row, text: str) -> tuple[list[Link], list[str]]:
    sides: list[list[str]] = [[""]]
    arrows = []
    for quoted, arrow, comma, other in _PARTS.findall(_ATTRIBUTES.sub("", text.strip())):
        if arrow:
            arrows.append(arrow)
            sides.append([""])
        elif comma:
            sides[-1].append("")
        elif quoted:
            sides[-1][-1] = Quoted(sides[-1][-1].strip() + quoted)
        elif not (isinstance(sides[-1][-1], Quoted) and other.isspace()):
            sides[-1][-1] += other
    sides = [_names(side) for side in sides]
    is_chain = all(len(side) == 1 for side in sides[1:-1])
    if not sides[0] or not is_chain or any(";" in name for side in sides for name in side):
        raise row.refusal("is not of the form a -> b; mend it, with one edge or chain to a line")
    links: list[Link] = []
    for arrow, lefts, rights in zip(arrows, sides, sides[1:], strict=False):
        directed, is_backwards = ARROWS[arrow]
        tails, heads = (rights, lefts) if is_backwards else (lefts, rights)
        links += [(tail, head, directed) for tail in tails for head in heads]
    return links, [name for side in sides for name in side]


def _names(side: list[str]) -> list[str]:
    """The names on one side of an arrow, which may be in brackets."""
    names = [name if isinstance(name, Quoted) else " ".join(name.split()) for name in side]
    if names[0][:1] + names[-1][-1:] in ("[]", "{}") or (len(names) > 1 and names[0][:1] + names[-1][-1:] == "()"):
        if names[0].startswith("("):
            return [", ".join(names)]  # networkx names the vertices of a grid (0, 1)
        if len(names) > 1 or names[0] == "[]" or names[0].startswith("{"):
            names[0] = names[0][1:]
            names[-1] = names[-1][:-1]
    return [name if isinstance(name, Quoted) else name.strip() for name in names if name.strip()]


def check_arrow_names(source: Source, names: dict[str, Row]) -> None:
    """Refuse `a -> b c` where b is a vertex, since that is two heads or a weight, and not one name."""
    for name, row in names.items():
        words = name.split()
        if len(words) < 2 or isinstance(name, Quoted) or name.startswith("(") or row.text.lstrip().startswith(name):
            continue
        if all(map(is_number, words)) or (words[0] in names and all(w in names or is_number(w) for w in words)):
            raise row.refusal(
                "has several words for a name; put commas between names, a weight in [brackets], or a name in quotes"
            )
        if is_number(words[-1]) and sum(" " in other for other in names) == 1:
            source.doubt(f"line {row.line}: {name!r} is read as one name; put a weight in [brackets]")
