"""Checking of a code file of any kind, or of a user's own encoder: `icsim verify` and `icsim.verify`."""

import os
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from icsim.applications.answers import Answer, IndexAnswer, PdaAnswer
from icsim.applications.interference import InterferenceAnswer
from icsim.applications.network.answer import NetworkAnswer
from icsim.applications.region_answer import RegionAnswer
from icsim.applications.storage import StorageAnswer
from icsim.coding.code import Code, equations, from_encoder, without_search
from icsim.coding.code_files import ReadAs, check_reading, is_code_file, parse_code_file, read_code_bytes, unread_keys
from icsim.coding.pieces import as_matrix
from icsim.coding.wording import symbol_names
from icsim.errors import InputError, VerificationError, brief, unknown
from icsim.fields import find_field
from icsim.fields.work import limited_work
from icsim.files import about, as_path
from icsim.io.matrices import Matrix
from icsim.io.problems import as_problem, place_of, read_encoder
from icsim.problem import Problem

KINDS: dict[str, type[Answer]] = {
    answer.kind: answer
    for answer in (IndexAnswer, PdaAnswer, NetworkAnswer, InterferenceAnswer, StorageAnswer, RegionAnswer)
}
_BYTES_PER_ENTRY = 2  # of an encoder in a text file, which gives one in memory the same limit on work


def verify(problem: Any, code: Any, *, field: str | None = None, effort: float = 1) -> Code:
    """Check your own encoder, or load a stored code and check it, as `icsim verify` does.

    If a code file's bound rests on an exhaustive search, the search is repeated. The returned code has that bound only
    if the search confirms it.

    Args:
        problem: As for `solve`.
        code: An encoder, with a row for each transmission and a column for each symbol; or a file that holds one, in
            any format that may hold a problem's matrix; or a code file. An encoder's width tells its block length.
        field: `real`, or `gfQ`. By default it is the code file's, or else `real`.
        effort: Multiplies the limit on the work of checking, and the budget of a repeated search.

    Returns:
        The code, with its decoders and a lower bound. Its `exact` says whether the check was a proof.

    Raises:
        InputError: A file cannot be read, the encoder's shape or entries do not fit, or the work exceeds the limit.
        VerificationError: It is not a code, or a claim in the file is false. The message says which.

    Examples:
        >>> import icsim
        >>> code = icsim.verify("(1|2), (2|3), (3|1)", [[1, 1, 0], [0, 1, 1]], field="gf2")
        >>> code.optimal, code.decoder.tolist()
        (True, [[1, 0], [0, 1], [1, 1]])
    """
    answer, _ = check_code(problem, code, ReadAs(), field, effort, IndexAnswer, report=lambda _: None)
    return answer.result if answer.is_bound_checked else without_search(answer.result)


def check_code(
    problem: Any,
    code: Any,
    how: ReadAs,
    field: str | None,
    effort: float,
    accepted: type,
    report: Callable[[str], None],
) -> tuple[Any, list[str]]:
    """Check a code against its problem, and return its answer with the lines that follow the verdict.

    Args:
        problem: A problem file, which is read as `how` says; or for an index code a problem in memory.
        code: A code file, a file with an encoder, or an encoder.
        how: The reading flags.
        field: The field that the code must be over, if one is given.
        effort: Multiplies the limits on work.
        accepted: The class that a code file's answer must belong to.
        report: A callback that gets a line about each file that was read.
    """

    def read(kind: type[Answer]) -> Any:
        if not isinstance(problem, str | os.PathLike):
            return as_problem(problem)
        subject, description = kind.read(problem, how)  # type: ignore[arg-type]
        report(f"read {place_of(problem)}: {description}")  # type: ignore[arg-type]
        return subject

    if not (isinstance(effort, Real) and 0 < effort < np.inf):
        raise InputError(f"the effort must be a positive number, not {brief(effort)}")
    field = field and find_field(field).name
    if isinstance(code, Code):
        code, field = code.encoder, field or code.field
    if not isinstance(code, str | os.PathLike):
        subject, names = read(IndexAnswer), list(map(str, getattr(code, "columns", ())))
        matrix = Matrix(np.asarray(as_matrix(code, "encoder")), names)
        with limited_work(_BYTES_PER_ENTRY * matrix.values.size, effort):
            own = _own_code(subject, matrix, field or "real")
            own.verify()
        return _with_bound(own)

    path = as_path(code)
    data = read_code_bytes(path)
    if not is_code_file(path, data):
        _check_order(problem, path)
        subject = read(IndexAnswer)
        with about(path), limited_work(len(data), effort):
            own = _own_code(subject, read_encoder(path, data), field or "real")
            report(f"read {path}: an encoder of {own.length} x {subject.n * own.block}, over {own.field}")
            own.verify()
        return _with_bound(own)

    with about(path):
        document = parse_code_file(data, field)
        if not isinstance(document["kind"], str) or document["kind"] not in KINDS:
            raise unknown("kind", document["kind"], KINDS)
        if not issubclass(kind := KINDS[document["kind"]], accepted):
            raise InputError(f"it holds no index code, but one of the kind {brief(kind.kind)}; use `icsim verify`")
        unread = unread_keys(document, kind.keys, {key for other in KINDS.values() for key in other.keys})
        flags = (*kind.reading_flags, "format")
        if isinstance(problem, str | os.PathLike):
            check_reading(document, how, flags)
    for name in how.flags().keys() - flags:
        warnings.warn(f"{how.flags()[name]} has no meaning for the kind {kind.kind}, and is ignored", stacklevel=3)
    subject = read(kind)
    try:
        with about(path), limited_work(len(data), effort):
            answer = kind.from_document(document, subject)
            answer.result.verify()
            answer.check_claims(document)
    except VerificationError as error:
        # A file that lacks a flag is still checked, since `Code.save` cannot know how its problem was read.
        added = [flag for name, flag in how.flags().items() if name in flags - ReadAs.of(document).flags().keys()]
        raise VerificationError(f"{error}; {path} was made without {' '.join(added)}") if added else error from None
    answer.repeat_search(effort)
    remark = f"not read: {brief(', '.join(unread))}, which a code file does not define"
    return answer, [remark] if unread else []


def _check_order(problem: Any, code_file: Path) -> None:
    """Raise InputError if a code file stands in the problem's place. A problem in JSON never starts with `format`."""
    if isinstance(problem, str | os.PathLike) and str(problem).endswith(".json") and os.path.isfile(problem):
        with suppress(OSError), open(problem, "rb") as file:
            if re.match(rb'{\s*"format"', file.read(100)):
                remedy = f"give the problem first: icsim verify {code_file} {problem}"
                raise InputError(f"{code_file} is not a code file; {remedy}")


def _own_code(problem: Problem, matrix: Matrix, field: str) -> Code:
    """Return the unverified code with this encoder, whose width tells its block length."""
    values, names = matrix
    if values.ndim != 2 or not values.size:
        raise InputError(f"an encoder must be a matrix with a row for each transmission, not of shape {values.shape}")
    block, rest = divmod(values.shape[1], problem.n)
    if rest:
        remedy = "give each message the same number of columns" if len(values) % problem.n else "transpose it"
        raise InputError(
            f"the encoder has {values.shape[1]} columns, but the problem has {problem.n} messages; {remedy}"
        )
    for symbols in (symbol_names(problem.messages, block), list(map(str, problem.messages))):
        if sorted(symbols) == sorted(names):  # columns that are named after the symbols are matched by name
            place = {name: column for column, name in enumerate(names)}
            return from_encoder(problem, values[:, [place[name] for name in symbols]], field, block)
    return from_encoder(problem, values, field, block)


def _with_bound(code: Code) -> tuple[Any, list[str]]:
    """Search for a lower bound for a verified encoder, which has no witness of its own."""
    from icsim.solvers.api import new_search
    from icsim.solvers.evaluation import add_bound

    bound = add_bound(code, new_search(0, code.field, None)).bound
    code = code.with_bound(bound) if bound else code
    return IndexAnswer(code), equations(code)
