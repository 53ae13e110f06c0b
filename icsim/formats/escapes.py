"""Users' text stays text in Markdown, LaTeX and CSV."""

MARKDOWN = {char: f"\\{char}" for char in "\\`*_[]|#!"} | {char: f"&#{ord(char)};" for char in "&<>$~"}
LATEX = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",  # at the start of a row, these two would belong to the line break before it
    "*": "{*}",
}


def as_cell(text: str) -> str:
    """Text for one CSV cell: on one line, and never taken for a formula by a spreadsheet."""
    line = " ".join("".join(char if char.isprintable() else " " for char in text).split())
    return "'" + line if line.startswith(("=", "+", "-", "@")) else line
