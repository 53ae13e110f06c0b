"""LaTeX code for a study's tables and figure. A user's text stays text.

A table needs no package. A figure needs pgfplots, holds its data, and takes the document's font. Its code is read off
the finished matplotlib figure, so it has the same panels, ticks and legend, for every kind of plot.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection, QuadMesh
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.mathtext import get_unicode_index
from matplotlib.patches import Patch, Rectangle
from matplotlib.text import Text
from matplotlib.transforms import BboxBase

from icsim.experiments.measures import MATH
from icsim.experiments.tables import Best, Mean, Table
from icsim.io import LATEX

# The symbols of mathematics that need no package. Matplotlib knows the character for most of them.
_COMMANDS = (
    r"\leq \geq \neq \approx \pm \times \infty \rightarrow \ldots "
    r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi \pi \rho \sigma \tau "
    r"\upsilon \chi \psi \omega \Gamma \Delta \Theta \Lambda \Xi \Pi \Sigma \Upsilon \Phi \Psi \Omega"
)
_SYMBOLS = {chr(get_unicode_index(command)): command for command in _COMMANDS.split()}
_SYMBOLS |= {"\u00b7": r"\cdot", "\u2212": "-", "\u221a": r"\surd", "\u00b5": r"\mu", "\u03c6": r"\phi"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_LETTERS = {"\u00df": "ss", "\u00f8": "o", "\u00d8": "O", "\u00e6": "ae", "\u0142": "l", "\u0141": "L"}
_LETTERS |= {"\u2013": "textendash", "\u2014": "textemdash", "\u2019": "textquoteright"}
_SCIENTIFIC = re.compile(r"([-+]?\d\.\d+)e\+?(-?)0*(\d+)")


def _latex_character(char: str) -> str:
    """Return LaTeX for a character, with no package. One that the standard fonts lack becomes its code point."""
    if char.isascii():
        return LATEX.get(char, char) if char.isprintable() else " "
    if char in _SYMBOLS:
        return rf"\ensuremath{{{_SYMBOLS[char]}}}"
    if char in _LETTERS:
        return rf"\{_LETTERS[char]}{{}}"
    base, *marks = list(unicodedata.normalize("NFKD", char))
    if (name := unicodedata.name(char, "")).startswith(("SUPERSCRIPT", "SUBSCRIPT")):
        return rf"\text{name.split()[0].lower()}{{{_latex_character(base)}}}"
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return " " if char.isspace() else f"{{[}}U+{ord(char):04X}]"


def _latex_text(cell: str | int, math: bool = False) -> str:
    """Format a cell or a label as LaTeX that needs no package. With `math`, formulas are kept."""
    if isinstance(cell, Mean):
        return _SCIENTIFIC.sub(r"\1 \\cdot 10^{\2\3}", f"${cell}$".replace("+-", r"\pm"))
    if number := _SCIENTIFIC.fullmatch(str(cell)):
        formula = number.expand(r"$\1 \\cdot 10^{\2\3}$")
        return rf"{{\boldmath{formula}}}" if isinstance(cell, Best) else formula
    whole = unicodedata.normalize("NFC", str(cell))
    text = ""
    for place, part in enumerate(MATH.split(whole) if math else [whole]):
        if place % 2:
            text += "".join(char if char.isascii() else rf"\mbox{{{_latex_character(char)}}}" for char in part)
        else:  # two hyphens or commas would make a ligature
            text += re.sub(r"([-,])(?=\1)", r"\1{}", "".join(map(_latex_character, part)))
    return rf"\textbf{{{text}}}" if isinstance(cell, Best) else text


def _tabular(alignments: list[str], rows: Iterable[Sequence[str]]) -> str:
    header, *body = (" & ".join(cells) + r" \\" for cells in rows)
    lines = [rf"\begin{{tabular}}{{{''.join(alignments)}}}", r"\hline", header, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"])


def as_latex(table: Table) -> str:
    """Format a table as a `tabular`, under its title as a comment."""
    rows = [[_latex_text(name, table.math) for name in table.header], *([*map(_latex_text, row)] for row in table.rows)]
    return f"% {_latex_text(table.title)}\n{_tabular(table.alignments, rows)}\n"


# Widths in a fitted table are counted in digits of 8 pt type, of which 18 fill an inch.
_DIGITS_PER_INCH, _COLUMN_GAP, _NARROWEST_HEADING, _LONGEST_WORD = 18, 1.5, 8, 18


def as_fitted_latex(table: Table, inches: float) -> str:
    """Format a table in small type with wrapped headings. Columns that still do not fit go on in a block below."""
    sides, widths, columns = table.alignments, [], []
    blocks = [keys := list(range(table.keys))]  # every block starts with the key columns
    for index, (name, *cells) in enumerate(zip(table.header, *table.rows, strict=True)):
        bodies = [[cell] if isinstance(cell, Mean | Best) else _wrap(str(cell), _LONGEST_WORD) for cell in cells]
        width = max([_width(line) for lines in bodies for line in lines], default=0)
        longest_word = max(map(_width, _wrap(str(name), 0, table.math)))
        heading = _wrap(str(name), max(width, longest_word + 1, _NARROWEST_HEADING), table.math)
        widths.append(max(width, *map(_width, heading)) + _COLUMN_GAP)
        columns.append([_stacked(heading, sides[index], table.math), *(_stacked(one, sides[index]) for one in bodies)])
        if blocks[-1] != keys and sum(widths[k] for k in (*blocks[-1], index)) > inches * _DIGITS_PER_INCH:
            blocks.append(keys)
        if index not in keys:
            blocks[-1] = [*blocks[-1], index]
    tabulars = [_tabular([sides[k] for k in block], zip(*(columns[k] for k in block), strict=True)) for block in blocks]
    opening = r"{\footnotesize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.15}\centering"
    return f"% {_latex_text(table.title)}\n{opening}\n" + "\\par\\medskip\n".join(tabulars) + "\\par}\n"


def _width(text: str) -> float:
    """Estimate the printed width in digits. A capital counts as one and a half, and a formula's command as two."""
    shown = MATH.sub(lambda formula: re.sub(r"[${}^_]", "", re.sub(r"\\[a-zA-Z]+", "00", formula[0])), text)
    return sum(
        1.5 if char.isupper() else 1 if char.isascii() else min(9, len(_latex_character(char))) for char in shown
    )


def _wrap(text: str, width: float, math: bool = False) -> list[str]:
    """Break a text into lines, but never within a formula."""
    formula = r"\S*?\$[^$]+\$[^\s$]*\s*|" if math else ""
    lines = [""]
    for word in re.findall(formula + rf"\S{{1,{_LONGEST_WORD}}}\s*", text):
        if lines[-1] and _width((lines[-1] + word).rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return [line.rstrip() for line in lines]


def _stacked(lines: Sequence[str], side: str, math: bool = False) -> str:
    texts = [_latex_text(line, math) for line in lines]
    if len(texts) == 1:
        return texts[0]
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(texts) + r"\end{tabular}"


# The nearest mark of pgfplots to each of matplotlib's, and its rotation. A star at the end fills a mark.
_MARKS = {
    "s": ("square*", 0),
    "^": ("triangle*", 0),
    "<": ("triangle*", 90),
    "v": ("triangle*", 180),
    ">": ("triangle*", 270),
    "D": ("square*", 45),
    "d": ("diamond*", 0),
    "p": ("pentagon*", 0),
    "h": ("pentagon*", 180),
    "P": ("oplus*", 0),
    "X": ("otimes*", 0),
    "*": ("star", 0),
    "x": ("x", 0),
    "+": ("+", 0),
    "_": ("-", 0),
    "1": ("Mercedes star", 180),
    "2": ("Mercedes star", 0),
}
_DASHES = {"-": "solid", "--": "densely dashed", ":": "densely dotted", "-.": "dashdotted"}
_KEY_POINTS = 18  # the length of a line in the legend


def as_tikz(figure: Figure) -> str:
    """Return a `tikzpicture` of the figure's size."""
    figure.draw_without_rendering()  # this settles the layout and the ticks
    lines = [r"% Written by icsim. It needs \usepackage{pgfplots}.", r"\begin{tikzpicture}[font=\footnotesize]"]
    lines.append(r"\pgfplotsset{compat=1.16}")
    width, height = figure.get_size_inches()
    lines.append(rf"\useasboundingbox (0,0) rectangle ({width - 0.02:.3f}in,{height:.3f}in);")  # IEEEtran's is 3.487
    for axes in figure.axes:
        lines += _axis(axes)
    for legend in filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)]):
        lines += _legend(legend)
    for text in figure.texts:
        box = _inches(text)
        side, x = ("west", box.x0) if text.get_horizontalalignment() == "left" else ("", (box.x0 + box.x1) / 2)
        options = f"anchor=north {side}".strip() + f", inner sep=0, align={'left' if side else 'center'}"
        lines.append(rf"\node[{options}] at ({x:.3f}in,{box.y1:.3f}in) {{{_text(text)}}};")
    return "\n".join([*lines, r"\end{tikzpicture}%"]) + "\n"


def _inches(artist: Any) -> BboxBase:
    return artist.get_window_extent().transformed(artist.figure.dpi_scale_trans.inverted())


def _text(text: Text) -> str:
    lines = [_latex_text(line, text.get_parse_math()) for line in text.get_text().split("\n")]
    return r"\\".join(lines).replace(r"}\textsuperscript{", "")  # an exponent of several characters is one


def _colour(colour: Any) -> str:
    return "{{rgb,255:red,{};green,{};blue,{}}}".format(*(round(255 * part) for part in to_rgba(colour)[:3]))


def _coordinates(*paths: Any) -> str:
    """List points. Between two paths stands an undefined point, at which the line is broken."""
    listed = (" ".join(f"({x:.6g},{y:.6g})" for x, y in path) for path in paths)
    return f"coordinates {{{' (nan,nan) '.join(listed)}}};"


def _axis(axes: Axes) -> Iterator[str]:
    box = _inches(axes)
    options = [
        f"at={{({box.x0:.3f}in,{box.y0:.3f}in)}}, width={box.width:.3f}in, height={box.height:.3f}in, scale only axis",
        "axis x line*=bottom, tick align=outside, major tick length=2.5pt, tick style={black}, scaled ticks=false",
        f"axis y line*={'right' if axes.yaxis.get_label_position() == 'right' else 'left'}, unbounded coords=jump",
        "label style={align=center, inner sep=1pt}, tick label style={inner sep=2pt}, title style={yshift=-7pt}",
        f"title={{{_text(axes.title)}}}, xminorticks=false, yminorticks=false",
    ]
    for name, ruler, limits in (("x", axes.xaxis, axes.get_xlim()), ("y", axes.yaxis, axes.get_ylim())):
        low, high = sorted(limits)
        slack = 0 if ruler.get_scale() == "log" else 1e-9 * (high - low)
        ticks = [tick for tick in ruler.get_major_ticks() if low - slack <= tick.get_loc() <= high + slack]
        labels = [next((one for one in (tick.label1, tick.label2) if one.get_visible()), Text()) for tick in ticks]
        places = ",".join(f"{tick.get_loc():.6g}" for tick in ticks) or r"\empty"
        options += [
            f"{name}min={low:.6g}, {name}max={high:.6g}, {name}mode={ruler.get_scale()}",
            f"{name}label={{{_text(ruler.label)}}}, {name}tick={{{places}}}",
            f"{name}ticklabels={{{','.join(f'{{{_text(label)}}}' for label in labels)}}}",
        ]
        options += [f"{name} dir=reverse"] * bool(limits[0] > limits[1])
        if labels and labels[0].get_rotation():
            options.append(f"{name}ticklabel style={{rotate={labels[0].get_rotation():g}, anchor=north east}}")
        if ticks and ticks[0].gridline.get_visible():
            options.append(f"{name}majorgrids, grid style={{black!10}}")
    yield "\\begin{axis}[\n  " + ",\n  ".join(options) + "]"
    drawn: list[Artist] = [*axes.patches, *axes.collections, *axes.lines, *axes.texts]
    for artist in sorted(drawn, key=lambda artist: artist.get_zorder()):
        yield from _plots(artist, axes)
    yield r"\end{axis}"


def _plots(artist: Artist, axes: Axes) -> Iterator[str]:
    if isinstance(artist, Line2D):
        points = np.array(artist.get_xydata())
        if artist.get_transform() != axes.transData:  # a horizontal line across the panel
            points[:, 0] = axes.get_xlim()
        yield rf"\addplot[{_line_style(artist)}] {_coordinates(points)}"
    elif isinstance(artist, LineCollection):  # error bars
        segments = [segment for segment in artist.get_segments() if len(segment)]
        yield rf"\addplot[color={_colour(artist.get_edgecolor()[0])}, no marks] {_coordinates(*segments)}"
    elif isinstance(artist, PolyCollection):  # a band
        for path in artist.get_paths():
            yield rf"\addplot[{_fill(artist.get_facecolor()[0])}, draw=none, no marks] {_coordinates(path.vertices)}"
    elif isinstance(artist, QuadMesh):  # a heat map or its colour bar
        corners, colours = np.asarray(artist.get_coordinates()), artist.to_rgba(np.ma.asarray(artist.get_array()))
        colours = colours.reshape(len(corners) - 1, -1, 4)
        for row, column in np.argwhere(colours[..., 3] > 0):
            style = "fill={0}, draw={0}, ultra thin".format(_colour(colours[row, column]))
            yield _rectangle(style, corners[row, column], corners[row + 1, column + 1])
    elif isinstance(artist, Rectangle):  # a bar, which on a logarithmic axis starts at the foot
        box = artist.get_bbox()
        foot = max(box.y0, axes.get_ylim()[0]) if axes.get_yscale() == "log" else box.y0
        yield _rectangle(_patch_style(artist), (box.x0, foot), (box.x1, box.y1))
    elif isinstance(artist, Text):
        x, y = artist.get_position()
        anchor = "center" if artist.get_horizontalalignment() == "center" else "south west"
        options = f"anchor={anchor}, align=left, inner sep=1pt, text={_colour(artist.get_color())}"
        yield rf"\node[{options}] at (axis cs:{x:.6g},{y:.6g}) {{{_text(artist)}}};"


def _rectangle(style: str, start: Any, end: Any) -> str:
    return rf"\path[{style}] (axis cs:{start[0]:.6g},{start[1]:.6g}) rectangle (axis cs:{end[0]:.6g},{end[1]:.6g});"


def _fill(colour: Any) -> str:
    return f"fill={_colour(colour)}, fill opacity={to_rgba(colour)[3]:.2g}"


def _patch_style(patch: Patch) -> str:
    return _fill(patch.get_facecolor()) + (", draw=black, very thin" if patch.get_hatch() is not None else "")


def _line_style(line: Line2D) -> str:
    dashes = _DASHES.get(str(line.get_linestyle()))
    style = f"color={_colour(line.get_color())}, line width={line.get_linewidth():.2g}pt, {dashes or 'only marks'}"
    if line.get_marker() in ("None", "", None):
        return f"{style}, no marks"
    mark, turn = _MARKS.get(str(line.get_marker()), ("*", 0))
    face = line.get_markerfacecolor()
    if face == "none":
        mark = mark.removesuffix("*") or "o"
    options = f"solid, line width=0.6pt, rotate={turn}" + ("" if face == "none" else f", fill={_colour(face)}")
    every = f", mark repeat={line.get_markevery()}" if line.get_markevery() else ""
    return f"{style}, mark={mark}, mark size={0.45 * line.get_markersize():.2g}pt, mark options={{{options}}}{every}"


def _legend(legend: Legend) -> Iterator[str]:
    """Draw each key and its name where matplotlib has put them."""
    for key, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
        if not text.get_text():
            continue
        box = _inches(text)
        yield rf"\begin{{scope}}[shift={{({box.x0:.3f}in,{(box.y0 + box.y1) / 2:.3f}in)}}]"
        left, right = -4 - _KEY_POINTS, -4
        if isinstance(key, Line2D):
            style = _line_style(key).replace("no marks", "mark=none").partition(", mark repeat")[0]
            ends = f"({left}pt,0) ({(left + right) / 2:g}pt,0) ({right}pt,0)"
            yield rf"  \draw[{style}] plot[mark indices=2] coordinates {{{ends}}};"
        elif isinstance(key, Patch):
            yield rf"  \path[{_patch_style(key)}] ({left}pt,-2.5pt) rectangle ({right}pt,2.5pt);"
        yield rf"  \node[anchor=mid west, inner sep=0] at (0,0) {{{_text(text)}}};"
        yield r"\end{scope}"
