r"""Read receivers that say what they want and have, from YAML or JSON, from a table, or as papers write them.

(1|2,3), (2|1), (3)        in brackets, with what is wanted before the bar, which may be LaTeX's \mid
1|2,3                      without them, one to a line or between semicolons
R1 wants x1 has x2, x3     in words
R1: x2, x3                 side information alone, so that receiver i wants message i
"""

import re
import string
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from icsim.errors import InputError, brief, check_keys
from icsim.files import about
from icsim.io.cells import DASHES, MISSING, SPREADSHEET_ERROR, are_distinct, is_whole, spell_alike
from icsim.io.graphs import apply_direction, named_graph
from icsim.io.source import MAX_TITLES, Row, Source, Table, check_last_row, numbered_lines
from icsim.problem import MAX_SIZE, RECEIVERS, Problem, check_size

_WANTS = "wants?|wanted|demands?|requests?|requested|needs?"
_HAS = r"has|have|knows?|known|cache[sd]?|store[sd]|holds|side[ _-]?info(?:rmation)?"
_EMPTY_SETS = (*"\u2205\u00f8\u03c6\u03d5", r"\emptyset", r"\varnothing", r"\phi")
_NOTHING = {*MISSING, *DASHES, *_EMPTY_SETS, "\u2212", "--", "nothing"}
_SYMBOL = re.compile(r"[^\W\d]*\d+(\.0)?|[^\W\d]")  # 2, x_2 or b, which nobody takes for a word
_OPERATOR = re.compile(r"\\oplus|\.{2,}|[-+*^&/:.\u2295\u2212\u2013\u2026]|\b(?:xor|to)\b", re.IGNORECASE)
_Lists = dict[str, tuple[list[str], list[str]]]  # each receiver's name, with what it wants and what it has
_IF_MESSAGE = "If it is a message of its own, write the problem in YAML and list it under `messages`"


def is_nothing(name: str) -> bool:
    """Check whether a word is one of those that people write for an empty list."""
    return name.lower() in _NOTHING


def _named_problem(receivers: _Lists, messages: list[str], senders: Any = None) -> Problem:
    """Return the problem of these receivers. Unless `messages` lists them, the cached names are checked."""
    known = set(messages) or {name for wants, _ in receivers.values() for name in wants}
    cached = {name for _, has in receivers.values() for name in has}
    words = sorted(known.union(cached, *map(str.split, cached - known)))
    spelt = dict(zip(words, spell_alike(words), strict=True))
    by_spelling = {spelt[name]: name for name in sorted(known)}

    def resolve(name: str, is_alone: bool) -> list[str]:
        if name in known:
            return [name]
        for parts in ([name], name.split()):
            if all(spelt[part] in by_spelling for part in parts):
                return [by_spelling[spelt[part]] for part in parts]
        return [] if is_nothing(name) and is_alone else [name]

    receivers = {
        receiver: (wants, [part for name in has for part in resolve(name, len(has) == 1)])
        for receiver, (wants, has) in receivers.items()
    }
    if messages:
        return Problem.from_receivers(receivers, messages, senders=senders)
    # A cached name that nobody wants is refused if it seems to stand for messages that are wanted.
    cached = {name for _, has in receivers.values() for name in has}
    check_sums(known, cached - known | {name for name in known if re.search("[+\u2295]", name)})
    lookalikes = {re.sub(r"[\W_]", "", name.casefold()): name for name in known if len(name) > 1}
    are_numbers = all(map(is_whole, known))
    for name in sorted(cached - known):
        if other := lookalikes.get(re.sub(r"[\W_]", "", name.casefold())):
            raise InputError(f"nobody wants {brief(name)}, which looks like {brief(other)}; respell it. {_IF_MESSAGE}")
        if (are_numbers and not is_whole(name)) or re.fullmatch(r"(?i)all|rest|others|[^()]*[()][^()]*", name):
            raise InputError(f"nobody wants {brief(name)}, which is unlike the other names; correct it. {_IF_MESSAGE}")
    if cached and not cached & known:
        raise InputError(f"nobody wants {brief(min(cached))} or any other cached name; check the names. {_IF_MESSAGE}")
    return Problem.from_receivers(receivers, senders=senders)


def _sorted_graph(has: np.ndarray, names: Sequence[Any]) -> Problem:
    """Return a graph whose vertices are in order if they are numbers, as in any other adjacency lists."""
    order = np.argsort(list(map(int, names)), kind="stable") if all(map(is_whole, names)) else np.arange(len(names))
    return named_graph(has[np.ix_(order, order)], [names[place] for place in order])


def check_sums(wanted: set[str], others: Iterable[str]) -> None:
    """Refuse other names that look like sums or ranges of wanted ones."""
    for name in sorted(others):
        parts = [part.strip(" ()[]{}") for part in _OPERATOR.split(name)]
        parts = [part if part in wanted else part.lstrip(string.digits) or part for part in parts]  # as in 2x1
        is_compound = parts[0] in wanted and (parts[-1] in wanted or parts[-1].isdigit())
        is_sum = re.search(r"[+\u2295]|\\oplus", name) and wanted.intersection(parts) and name not in wanted
        is_run = not name.isdigit() and any(name[:k] in wanted and name[k:] in wanted for k in range(len(name[:50])))
        if is_run or (len(parts) > 1 and (is_compound or is_sum or not any(parts))):
            raise InputError(f"{brief(name)} looks like a sum or a range, which is not supported. {_IF_MESSAGE}")


# YAML and JSON

_EXAMPLES = {"receivers": "{name: ann, wants: a, has: [b, c]}", "senders": f"{{has: [a, b]}}, or the word {RECEIVERS}"}


def read_receivers(data: Any) -> Problem:
    """Read `receivers`, which is a list or a mapping by name, with any `messages` and `senders`."""
    check_keys(data, ["receivers"], ["messages", "senders"])
    receivers = _read_entries(data, "receivers", ["wants", "has", "name"])
    senders = data.get("senders")
    if "senders" in data and senders != RECEIVERS:
        senders = {name: has for name, (_, has) in _read_entries(data, "senders", ["has", "name"]).items()}
    with about("messages"):
        messages = name_list(data.get("messages"))
    return _named_problem(receivers, messages, senders)


def _read_entries(data: dict[str, Any], role: str, keys: list[str]) -> _Lists:
    """Read the receivers or the senders, each of which needs the first of the keys."""
    if not isinstance(listed := data[role], list | dict):
        raise InputError(f"{role}: expected a list of entries like {_EXAMPLES[role]}, not {brief(listed)}")
    check_size(max(1, len(listed)), role)
    entries: _Lists = {}
    for place, entry in listed.items() if isinstance(listed, dict) else enumerate(listed, 1):
        with about(f"{role.removesuffix('s')} {place}"):
            entry = {"has": entry} if role == "senders" and not isinstance(entry, dict) else entry
            check_keys(entry, keys[:1], keys[1:])
            if not (wants := name_list(entry.get("wants"))) and "senders" not in data:  # or else it may send
                raise InputError("it wants nothing; name a message, or remove the receiver")
            if not isinstance(name := entry.get("name") or "", str):
                raise InputError(f"a name must be text, not {brief(name)}")
            if (name := name.strip() or str(place)) in entries:
                raise InputError(f"the name {brief(name)} is taken; give each its own")
            entries[name] = wants, name_list(entry.get("has"))
    return entries


def name_list(value: Any) -> list[str]:
    """Return one name, a list of names, or nothing, as a list."""
    listed = value if isinstance(value, list) else [] if value is None else [value]
    if wrong := [name for name in listed if not isinstance(name, str) or not name.strip()]:
        raise InputError(f"expected a name or a list of names, not {brief(wrong[0])}")
    if isinstance(value, str) and "," in value:
        raise InputError(f"{brief(value)} looks like several names; put them in brackets, like [a, b]")
    return [name.strip() for name in listed]


# Tables with the columns `wants` and `has`

_ENDS_OF_EDGES = (("source", "target"), ("from", "to"), ("receiver", "message"))
_NAME = r"(receiver|user|client|node|device|vertex)?[ _]?(name|id)?"


def _column(header: Row, *patterns: str) -> int | None:
    """Find the column that matches the earliest pattern, perhaps with a noun after it, as in `Cached files`."""
    for pattern in patterns:
        full = rf"(?i)(?:{pattern})(?:[ _](?:messages?|files?|packets?|set))?(?:[ _.]?\d+| ?\(.*\))?"
        if places := [place for place, cell in enumerate(header.cells) if cell and re.fullmatch(full, cell)]:
            if pattern != _NAME and not are_distinct([header.cells[p].lower().rstrip("0123456789 _.") for p in places]):
                raise header.error("names a column twice; put each list of messages in one cell")
            return places[0]
    return None


def read_receiver_table(source: Source, table: Table) -> Problem | None:
    """Read a table with a receiver on each row, or return None if no header names such columns."""
    for start, header in enumerate(table.head[: MAX_TITLES + 1], 1):
        wants, has = _column(header, "wants", _WANTS), _column(header, "has", _HAS)
        words = {header.cell(wants), header.cell(has)} - {""}
        if not words or any(words.intersection(row.cells) for row in table.head if row.cells != header.cells):
            continue
        titles = set(map(str.lower, header.cells))
        if "wants" not in titles and any(map(titles.issuperset, _ENDS_OF_EDGES)):
            return None  # these are edges, each with a demand or a flag
        name = _column(header, "name", "receiver", _NAME)
        if has is not None and (wants is not None or name is not None):
            rows = list(islice(table.rows(start - 1), MAX_SIZE + 2 if wants is not None else None))
            check_last_row(source, rows, rows[-1])
            return apply_direction(source, _read_rows(header, rows[1:], name, wants, has), may_be_half=wants is None)
        if has is None and ((len(header.cells) > 1 and start == 1) or name is not None):
            raise header.error("names what is wanted, but no column `has`; give that name to what is cached")
    return None


def _read_rows(header: Row, rows: list[Row], name: int | None, wants: int | None, has: int) -> Problem:
    for row in rows:
        if row.cells == header.cells:
            raise row.error("repeats the header; keep one problem in a file, below one header")
        if len(row.cells) > len(header.cells):
            raise row.error("has more cells than the header; put a list of messages in double quotes")
        own = row.cell(name if wants is None else wants).strip("[]{}")
        if not own or own in DASHES or own.lower() in MISSING - {"none"} or SPREADSHEET_ERROR.fullmatch(own):
            raise row.error("wants nothing; name a message, or start the line with #")
    lists = _split_lists([row.cell(wants) for row in rows], [row.cell(has) for row in rows])
    if wants is None:  # each receiver wants the message of its own name, and may have several rows
        receivers: _Lists = {}
        for own, row in zip(spell_alike([row.cell(name) for row in rows]), rows, strict=True):
            cached = [message for message in lists[row.cell(has)] if message != own]
            receivers.setdefault(own, ([own], []))[1].extend(cached)
        plain = _named_problem(receivers, [])
        return _sorted_graph(np.pad(plain.has, ((0, plain.n - plain.m), (0, 0))), plain.messages)
    if name is None:
        others = (column for column in range(len(header.cells)) if column not in (wants, has))
        name = next((column for column in others if are_distinct([row.cell(column) for row in rows])), None)
    entries = [{"name": row.cell(name), "wants": lists[row.cell(wants)], "has": lists[row.cell(has)]} for row in rows]
    return read_receivers({"receivers": entries})


def _split_lists(wanted: list[str], cached: list[str]) -> dict[str, list[str]]:
    """Split each cell into names. In a cell without commas, the rest of the table must show what a space means."""
    lists, phrases = {}, {}
    for cell in dict.fromkeys(wanted + cached):
        parts = re.split(r"[,;|]", cell.removeprefix("set()").strip("[]{}()"))
        lists[cell] = [part.strip(" '\"") for part in parts if part.strip()]
        if len(parts) == 1 and " " in parts[0].strip() and not re.fullmatch(r"'[^']*'", parts[0]):
            phrases[cell] = [word.strip("'") for word in parts[0].split()]
    names = {name for cell, listed in lists.items() if cell not in phrases for name in listed}
    known = names | {word for cell in wanted for word in phrases.get(cell, ())}

    def is_list(cell: str, words: list[str]) -> bool:
        are_names = all(word in names or _SYMBOL.fullmatch(word) or _OPERATOR.fullmatch(word) for word in words)
        return cell not in names and (are_names or (cell not in wanted and known.issuperset(words)))

    separated = {cell for cell, words in phrases.items() if is_list(cell, words)}
    joined = {cell for cell in phrases.keys() - separated if cell in names or (cell in wanted and cell in cached)}
    spaces_join = bool(joined) or any(len(listed) > 1 for listed in lists.values())
    for cell, words in phrases.items():
        if cell in separated or (separated and not spaces_join):
            lists[cell] = words
        elif cell not in joined and (separated or not spaces_join):
            raise InputError(f"{brief(cell)} could be one name or several; put a comma after each name")
    typed = list(dict.fromkeys(name for listed in lists.values() for name in listed))
    spelt = dict(zip(typed, spell_alike(typed), strict=True))
    return {cell: [spelt[name] for name in listed] for cell, listed in lists.items()}


# The notation of papers

_BAR = r"\\(?:mid|vert)(?![a-zA-Z])|\u2223"
# What is replaced in a line, in this order, to leave names, brackets and bars.
_MARKUP = {
    r"^\s*[#%].*|\s[#%]\s.*": "",
    r'^"([^"]*)"$': r"\1",  # as a spreadsheet saves one column
    r"\\\\": ";",
    r"\\(?:left|right|middle|[bB]igg?[lrm]?|q?quad)(?![a-zA-Z])|\\(?:begin|end)\{[^{}]*\}(?:\s*\{[lcr| ]*\})?": " ",
    r"\\[][(),;:! ]|\B[&~]|[&~]\B": " ",
    _BAR: "|",
    r"\\(?:math[a-z]+|text[a-z]*|bm)\{([^{}]*)\}": r"\1",
    r"_\{([\w:.-]+)\}": r"_\1",
    r"\\(?=[{}])|\$": "",
    r"\[([^][()|]*+\|[^][()|]*+)\]": r"(\1)",
}
_BETWEEN = re.compile(r"(?:[][\s,;.{}]|\band\b)*+")
_SIDE = r'(?:[^()|"]|"[^"|]*+")*+'
_IN_BRACKETS = re.compile(rf"{_BETWEEN.pattern}(?:(\w[\w ]*+)[:=.]?[\s\[{{]*+)?\(({_SIDE})(?:\|({_SIDE}))?\)")
_NUMBERED = r"[^\W\d]++ ?\d++"  # R1, or Receiver 1
_LABEL = rf"\w[\w ]*+(?=[:=]\s)|{_NUMBERED}(?=[:=])|\d++(?=[.)]\s)|R\d++(?= ++[^R\W])"
_WITH_BAR = re.compile(rf'(?:({_LABEL}).)?([^|:=()"]*+)\|([^|:=()"]*+)')
_SIDE_SET = re.compile(rf'({_NUMBERED})\s*+[:=]([^|:=()"]*+)')
_NEXT = re.compile(r"[,;]\s*+(?=\w++\s*+[:=])|;(?=[^|;]*+\|)")  # where another receiver starts within a line
_NEXT_SENTENCE = re.compile(rf"(?i)[;.]\s*+(?=(?:\w++ )?\w++:? (?:{_WANTS})\b)")
_VERB = re.compile(rf"(?i)(?<![^\s,;:])(?:({_WANTS})|{_HAS})(?: ?[:=]| |\.?$)")


class _Receiver(NamedTuple):
    label: str
    wants: list[str] | None  # None in `R1: x2`, which leaves it to the label
    has: list[str]


def is_notation(text: str) -> bool:
    """Check whether a text is meant as this notation and not as a table, even if it holds a mistake."""
    lines = list(islice(filter(None, (_strip_markup(line) for _, line in numbered_lines(text[:100_000]))), 20))
    bracketed = [line for line in lines if _IN_BRACKETS.match(line)]
    if len(bracketed) >= sum(not _BETWEEN.fullmatch(line) for line in lines) / 2 and "|" in "".join(bracketed):
        return True
    verbs = [len(set(map(bool, _VERB.findall(line)))) for line in lines]
    if verbs.count(2) > 1 or (2 in verbs and verbs.count(0) < len(lines) - 1 > 0 and verbs[-1]):  # one may be a header
        return True
    if sum(bool("|" in line or _VERB.search(line) or _SIDE_SET.match(line)) for line in lines) <= len(lines) / 2:
        return False
    try:
        receivers = _parse(text)
    except InputError:
        return False
    if any(receiver.label for receiver in receivers) or re.search(_BAR, text):
        return True
    # Lines such as `a|b` are a table of edges, unless some side is a list or is empty.
    wanted = {name for receiver in receivers for name in receiver.wants or ()}
    sides = [side for receiver in receivers for side in (receiver.wants or [], receiver.has)]
    is_plain = all(name in wanted or _SYMBOL.fullmatch(name) or is_nothing(name) for side in sides for name in side)
    return is_plain and any(len(side) != 1 or is_nothing(side[0]) for side in sides)


def read_notation(source: Source, text: str) -> Problem:
    """Read receivers in the notation of papers."""
    if re.search(r"\{[^{}\n]*+\s*+\Z", text):
        raise InputError("the last { is not closed; check that the file is whole")
    receivers = _parse(text)
    wanted = {name for receiver in receivers for name in receiver.wants or ()}
    if len(widths := set(map(len, wanted))) == 1 and all(len(receiver.has) < 2 for receiver in receivers):
        for receiver in receivers:  # the 23 of (1|23) is 2 and 3, if those are wanted
            parts = re.findall(f".{{1,{min(widths)}}}", "".join(receiver.has))
            receiver.has[:] = parts if wanted.issuperset(parts) and are_distinct(parts) else receiver.has
    names = [receiver.label for receiver in receivers]
    if all(names) and not are_distinct(names):
        raise InputError("two receivers have the same label; give each its own, and keep one problem in a file")
    if not all(names):
        names = [",".join(receiver.wants or ()) for receiver in receivers]
        names = names if are_distinct(names) else [str(number + 1) for number in range(len(names))]
    problem = _named_problem({name: (r.wants or [], r.has) for name, r in zip(names, receivers, strict=True)}, [])
    if problem.is_graph and re.search(r"^[\w ]+\|", text, re.MULTILINE) and problem.receivers == problem.messages:
        problem = _sorted_graph(problem.has, names)
    return apply_direction(source, problem)


def _strip_markup(line: str) -> str:
    for pattern, plain in _MARKUP.items():
        line = re.sub(pattern, plain, line)
    return line.strip()


def _parse(text: str) -> list[_Receiver]:
    receivers: list[_Receiver] = []
    for number, typed in numbered_lines(text):
        if _BETWEEN.fullmatch(line := _strip_markup(typed)):
            continue
        if re.search(r"\.\.\.|\d\.\.\d|\u2026|\u22ef|\\[lc]?dots", line):
            raise InputError(f"line {number}: {brief(typed.strip())} leaves something out; write every name")
        found = _parse_line(line)
        if not receivers and found == [None] and re.fullmatch(r"[^\W\d]{2}[^|()]*", line) and not _VERB.search(line):
            continue  # a title
        for receiver in found:
            if not receiver or (receiver.wants is not None and set(receiver.wants) <= {"-"}):
                raise InputError(
                    f"line {number}: {brief(typed.strip())} does not say what each receiver wants and has; "
                    "write them like (1|2,3), (2|1), (3|-), and start any other line with #"
                )
            receivers.append(receiver)
        check_size(len(receivers), "receivers")
    check_size(len(receivers), "receivers")
    return _add_own_messages(receivers) if any(receiver.wants is None for receiver in receivers) else receivers


def _parse_line(line: str) -> list[_Receiver | None]:
    matches: list[re.Match[str]] = []
    while match := _IN_BRACKETS.match(line, matches[-1].end() if matches else 0):
        matches.append(match)
    if matches and _BETWEEN.fullmatch(line, matches[-1].end()):
        if any(match[1] and not re.match(r"[^(]*[:=]", match[0]) for match in matches[1:]):  # a stray word
            return [None]
        return [_Receiver((match[1] or "").strip(), _names(match[2]), _names(match[3])) for match in matches]
    if _VERB.search(line) and "|" not in line:
        return list(map(_parse_sentence, _NEXT_SENTENCE.split(line.rstrip("."))))
    found: list[_Receiver | None] = []
    for part in map(str.strip, _NEXT.split(line.rstrip(",;."))):
        if match := _WITH_BAR.fullmatch(part):
            found.append(_Receiver((match[1] or "").strip(), _names(match[2]), _names(match[3])))
        elif match := _SIDE_SET.fullmatch(part):
            found.append(_Receiver(match[1], None, _names(match[2])))
        else:
            found.append(_Receiver("", [part], []) if re.fullmatch(r"[^\W\d]?_?\d+|[^\W\d]", part) else None)
    return found


def _parse_sentence(text: str) -> _Receiver | None:
    label, *parts = _VERB.split(text)
    sides = {bool(is_wants): side for is_wants, side in zip(parts[::2], parts[1::2], strict=True)}
    if 2 * len(sides) < len(parts) or not re.fullmatch(r"[\w ]*[:,]?\s*", label):
        return None
    lists = [re.sub(r"\band\b", ",", sides.get(is_wants, "")).strip(" ,;\t") for is_wants in (True, False)]
    wants, has = map(_names, lists)
    is_prose = any(re.search(r"[\w)]\s+[\w(]|[:=]", side) for side in lists)
    if is_prose and not all(_SYMBOL.fullmatch(name) or is_nothing(name) for name in wants + has):
        return None  # the `message` of `wants message 1` is no name
    return _Receiver(label.strip(" :,\t"), wants, has)


def _names(side: str | None) -> list[str]:
    return re.findall(r"[^\s,;{}]+", re.sub(r"^\s*\[([^][]*)\]\s*$", r"\1", side or ""))


def _add_own_messages(receivers: list[_Receiver]) -> list[_Receiver]:
    """Turn `R1: x2` into `R1: (x1|x2)`, if the numbers of the labels and of the messages show which is whose."""
    cached = {name for receiver in receivers for name in receiver.has if not is_nothing(name)}
    stem, *others = {name.rstrip(string.digits) for name in cached} or {""}
    stems = {receiver.label.rstrip(string.digits) for receiver in receivers}
    own = [stem + receiver.label.removeprefix(min(stems)) for receiver in receivers]
    are_numbered = not others and len(stems) == 1 and stem not in stems and cached and cached <= set(own)
    if not are_numbered or any(receiver.wants for receiver in receivers):
        raise InputError("the lists do not say what each receiver wants; write them like R1: (x1|x2,x3)")
    return [receiver._replace(wants=[name]) for receiver, name in zip(receivers, own, strict=True)]
