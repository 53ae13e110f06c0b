"""Encode a folder of files into one broadcast."""

import math
import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from icsim.applications.broadcast import disk
from icsim.applications.broadcast.disk import FIELD, InputFile, Meter, Progress
from icsim.applications.broadcast.format import CHECKSUM_BYTES, Header, pack_header
from icsim.bounds.registry import bound_for_sizes
from icsim.coding.pieces import Piece, placed, total_length
from icsim.coding.verification import elements, verify
from icsim.errors import InputError, brief
from icsim.files import as_path
from icsim.io.problems import as_problem
from icsim.problem import Problem, check_one_server
from icsim.search import Search
from icsim.solvers.api import new_search
from icsim.solvers.vector.unequal_sizes import pieces_for_sizes


@dataclass(frozen=True)
class Sent:
    """The sizes of a broadcast, in bytes."""

    sent: int  # the whole file
    coded: int  # the file less its header and checksums
    uncoded: int  # the wanted files, each once
    lower_bound: int = 0  # on `coded`, for any code at all


def encode(
    problem: Any,
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    seed: int = 0,
    effort: float = 1,
    time_limit: float | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Sent:
    """Write one broadcast from which each receiver can get the files that it wants, given those that it has.

    Args:
        problem: A problem file's path, or anything that `solve` takes. Its messages' names are files in the folder.
        folder: Where the files are.
        output: The broadcast to write. It appears whole or not at all.
        seed: Fixes the search's random numbers.
        effort: Multiplies the search's work budget.
        time_limit: Seconds after which the search ends, with the best code so far.
        overwrite: Whether an existing output is replaced.
        progress: A callback that receives the bytes read so far, and their total.

    Returns:
        Four numbers of bytes: `sent` (the whole broadcast), `coded` (without its header and checksums), `uncoded`
        (the wanted files, each once), and `lower_bound` (a checked bound on `coded`, for files that do not compress).

    Raises:
        InputError: An argument or a name is not valid, a file is missing or changes, or the output cannot be written.

    Examples:
        >>> import pathlib, tempfile
        >>> import icsim
        >>> swap = icsim.Problem.from_receivers({"alice": (["a"], ["b"]), "bob": (["b"], ["a"])})
        >>> with tempfile.TemporaryDirectory() as name:
        ...     folder = pathlib.Path(name)
        ...     sizes = (folder / "a").write_bytes(bytes(5000)), (folder / "b").write_bytes(bytes(3000))
        ...     sent = icsim.encode(swap, folder, folder / "broadcast")
        >>> sent.coded, sent.uncoded
        (5000, 8000)
    """
    problem_file = as_path(problem) if isinstance(problem, str | os.PathLike) else None
    sender = Sender(as_problem(problem), as_path(folder), as_path(output), overwrite, problem_file)
    return sender.run(new_search(seed, FIELD, time_limit, effort), progress)


class Sender:
    """One encoding. The constructor checks the names, the files and the output, so that no search is wasted."""

    def __init__(
        self, problem: Problem, folder: Path, output: Path, overwrite: bool, problem_file: Path | None = None
    ) -> None:
        check_one_server(problem, "encode")
        names = disk.file_names(problem.messages)
        self.problem = _wanted_part(problem, names)
        disk.check_folder(folder)
        if problem_file:
            disk.check_outer_spaces(problem_file, folder, map(str, self.problem.messages))
        self.sources = disk.open_all(lambda name: disk.open_within(folder, name), map(str, self.problem.messages))
        self.sizes = [source.size for source in self.sources]
        for name in sorted(set(names).difference(self.problem.messages)):
            if not os.path.lexists(disk.spelt_on_disk(folder, name)):  # harmless, unless it is a slip for a wanted file
                warnings.warn(f"{folder / name} is missing, but nobody wants it", stacklevel=3)
        inputs = [*filter(None, [problem_file]), *(disk.spelt_on_disk(folder, name) for name in names)]
        disk.check_targets([output], inputs, overwrite)
        self.output = Path(os.path.realpath(output)) if os.path.islink(output) else output
        self.overwrite = overwrite

    def run(self, search: Search, progress: Progress | None = None) -> Sent:
        """Find a code and a lower bound, and write the broadcast."""
        pieces = self.find_pieces(search)
        bound = bound_for_sizes(self.problem, np.array(self.sizes), pieces, search)
        bound.verify(self.problem, total_length(pieces))
        return replace(self.send(pieces, progress), lower_bound=math.ceil(bound.rate))

    def find_pieces(self, search: Search) -> list[Piece]:
        """Find and verify a code for the sizes of the files."""
        sizes, field = np.array(self.sizes), search.arithmetic
        pieces = [
            replace(piece, encoder=elements(field, piece.encoder), decoder=elements(field, np.asarray(piece.decoder)))
            for piece in pieces_for_sizes(self.problem, sizes, search)
        ]
        verify(self.problem, pieces, field, sizes)
        return pieces

    def send(self, pieces: list[Piece], progress: Progress | None = None) -> Sent:
        """Write the broadcast."""
        coded, uncoded = total_length(pieces), sum(self.sizes)
        mixed = sum(piece.encoder.shape[1] * piece.copies for piece in pieces)
        with disk.write_drafts(self.output.parent, [self.output.name], coded, self.overwrite, self.sources) as (draft,):
            meter = Meter(uncoded + mixed + coded, progress)
            checksums = [source.checksum(meter) for source in self.sources]
            head = pack_header(Header(self.problem, self.sizes, checksums, pieces))
            draft.write(0, head)
            for piece, offset in placed(pieces):
                sources = [(self.sources[message], start) for message, start in disk.stripes(piece)]
                targets = [(draft, len(head) + offset + row * piece.copies) for row in range(len(piece.encoder))]
                disk.transfer(np.asarray(piece.encoder), sources, targets, piece.copies, meter)
            draft.write(len(head) + coded, InputFile(draft.path).checksum(meter, len(head)))
            for source in self.sources:
                source.check_unchanged()
        return Sent(len(head) + coded + CHECKSUM_BYTES, coded, uncoded)


def _wanted_part(problem: Problem, names: list[str]) -> Problem:
    """Convert a problem's names to text, and drop the messages that nobody wants."""
    spelt: dict[str, object] = {}
    for receiver in problem.receivers:
        if (other := spelt.setdefault(str(receiver), receiver)) != receiver:
            raise InputError(f"the receivers {brief(other)} and {brief(receiver)} are spelt alike; rename one of them")
    wanted, wants = np.unique(problem.wants, return_inverse=True)
    messages = [names[message] for message in wanted]
    return Problem(problem.has[:, wanted], wants, receivers=map(str, problem.receivers), messages=messages)
