"""The `paper` section of a config: the figure that it is compared with, its claims and its known deviations."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from icsim.errors import InputError, unknown
from icsim.experiments.config.loading import Config, Source, load_config
from icsim.files import about
from icsim.reproduction.reference import figures
from icsim.schema import Strict, validated


class Claim(Strict):
    """A statement about one solver that `icsim check` tests. See `claims.py`."""

    solver: str
    grows_with: Literal["n", "p"] | None = None
    faster_than: str | None = None
    by: Literal["paper"] | None = None  # with `faster_than`: by the paper's own factor
    fewer_iterations_than: str | None = None
    shorter_than: Literal["paper"] | None = None


class Deviation(Strict):
    """Something that is known to differ from the paper: what we measured, and why.

    With all parameters it is a point; without that of the x axis, a curve. With `against` it is a claim: about
    speed if that names a solver, and about growth if it names a parameter.
    """

    solver: str
    n: int | None = None
    p: float | None = None
    c: int | None = None
    against: str | None = None
    measured: float
    reason: str = Field(min_length=10)


class Paper(Strict):
    """The figure of the paper that a config is compared with."""

    figure: int
    claims: list[Claim] = []  # noqa: RUF012
    deviations: list[Deviation] = []  # noqa: RUF012


def paper_of(config: Config) -> Paper | None:
    """A config's `paper` section, validated, if it has one."""
    if config.paper is None:
        return None
    paper = validated(Paper, config.paper, "paper")
    _check_paper(paper, config)
    return paper


def listed_deviation(
    config: Config, label: str, parameters: dict[str, Any], against: str | None = None
) -> Deviation | None:
    """The config's entry for a solver at exactly these parameters, if it lists one."""
    place = (label, parameters.get("n"), parameters.get("p"), parameters.get("c"), against)
    paper = paper_of(config)
    for known in paper.deviations if paper else []:
        if (known.solver, known.n, known.p, known.c, known.against) == place:
            return known
    return None


def load_with_paper(source: Source, seed: int | None = None) -> Config:
    """As `load_config`, and a mistake in the `paper` section is reported at once."""
    config = load_config(source, seed)
    with about("config" if isinstance(source, Mapping) else source):
        paper_of(config)
    return config


def _check_paper(paper: Paper, config: Config) -> None:
    if paper.figure not in figures():
        raise InputError(f"paper.figure: {unknown('data figure', paper.figure, map(str, figures()))}")
    labels = [entry.label for entry in config.entries]
    for claim in paper.claims:
        statements = claim.grows_with, claim.faster_than, claim.fewer_iterations_than, claim.shorter_than
        if sum(statement is not None for statement in statements) != 1:
            raise InputError(
                "paper.claims: give each claim one of grows_with, faster_than, fewer_iterations_than and shorter_than"
            )
        if claim.by and not (claim.faster_than and config.plot.kind in ("seconds", "printed_seconds")):
            raise InputError(
                "paper.claims: `by` goes only with faster_than and a plot of seconds for a graph; remove it"
            )
        for label in (claim.solver, claim.faster_than or claim.fewer_iterations_than or claim.solver):
            if label not in labels:
                raise InputError(f"paper.claims: {unknown('solver', label, labels)}")
