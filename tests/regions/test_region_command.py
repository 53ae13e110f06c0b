"""`icsim region`, and `icsim verify` on what it stores. Each damaged file trips one guard."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from oracles import EXAMPLES, STORED

C5 = EXAMPLES / "five_cycle.edges"
SAMPLE = STORED / "3_region-five_cycle.edges.json"
FIGURES = ("inequalities", "corners", "tight", "inner", "gap")


def test_a_region_is_shown_stored_drawn_and_proved(cli):
    shown = cli("region", C5, "--critical", "-o", "r.json", "--draw", "r.svg", "--rates", "1+3,2,4", "--proof", "r.md")
    assert "R1 + R2 + R3 + R4 + R5 <= 2" in shown.stdout and "10 of 10" in shown.stdout
    assert json.loads(cli("region", C5, "--critical", "--json").stdout) == json.loads(Path("r.json").read_text())
    assert "verified: the capacity region" in cli("verify", C5, "r.json", "--exact", "--proof", "again.md").stdout
    assert Path("again.md").read_text() == Path("r.md").read_text()
    assert "R1 = R3" in Path("r.svg").read_text()


def test_bounds_that_do_not_meet_are_both_shown_and_stored(cli):
    flags = ["--time-limit", 1e-9, "--critical", "-o", "r.json", "--draw", "r.svg", "--rates", "1+2,3+4+5"]
    shown = cli("region", C5, *flags).stdout
    assert "largest gap  1/5" in shown and "no code found" in shown and "Time sharing" in shown
    assert "two bounds that differ by up to 1/5" in cli("verify", C5, "r.json").stdout
    assert "outer bound" in Path("r.svg").read_text()


def without(document, *keys):
    return {key: value for key, value in document.items() if key not in keys}


def cut(key, kept, figures=False):
    return lambda document: without(document, "critical", *(() if figures else FIGURES)) | {key: document[key][kept]}


def first(key, **changes):
    return lambda document: document | {key: [document[key][0] | changes, *document[key][1:]]}


@pytest.mark.parametrize(
    ("damage", "message", "status"),
    [
        (cut("corners", slice(1, None), figures=True), "does not list the corner (1, 1, 0, 0, 0)", 1),
        (cut("codes", slice(1, None), figures=True), "reached by none of its codes", 1),
        (cut("witnesses", slice(-1), figures=True), "does not list the corner (1/2, 1/2, 1/2, 1/2, 1/2)", 1),
        (cut("witnesses", slice(1)), "has no inequality", 1),
        (cut("codes", slice(1)), "or no code", 1),
        (lambda document: document | {"witnesses": [*document["witnesses"], {"parts": [0]}]}, "follows from", 1),
        (lambda document: document | {"inequalities": [[[1] * 5, 1]]}, "claims inequalities", 1),
        (lambda document: document | {"block": 2}, "its own `block`", 2),
        (first("witnesses", parts=[0, 1]), "not acyclic", 1),
        (first("witnesses", searched=3), "for all codes", 1),
        (first("witnesses", parts=[{"receivers": [0], "steps": [], "symmetries": [[0]]}]), "symmetry", 1),
        (first("codes", sizes=[1, 0, 1, 0, 0]), "cannot decode", 1),
        (first("codes", sizes=[10**9] * 5), "above the limit", 2),
        (first("codes", encoder=[[1, 2**0.5]], decoder=None), "not exact", 1),
        (first("critical", witness={"parts": [0]}), "nothing shows that 1 needs 2", 1),
        (first("critical", message=2), "not acyclic", 1),
        (first("critical", message=4), "listed twice", 2),
        (first("critical", receiver=5), "does not exist", 1),
    ],
)
def test_a_damaged_region_is_refused(cli, write, damage, message, status):
    write("r.json", json.dumps(damage(json.loads(SAMPLE.read_text()))))
    assert message in cli("verify", C5, "r.json", status=status).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--draw", "r.png", "--rates", "1,9"], "unknown wanted message '9'"),
        (["--draw", "r.png", "--rates", "1,2,3,4"], "two or three"),
        (["--draw", "r.png", "--rates", "1+2,2"], "different"),
        (["--rates", "1,2"], "add --draw"),
        (["--proof", "r.pdf"], ".txt, .md, .tex"),
        (["--proof", "r.txt", "-o", "r.txt"], "two outputs"),
    ],
)
def test_bad_options_are_refused(cli, flags, message):
    assert message in cli("region", C5, *flags, status=2).stderr


def test_checking_and_proving_a_region_load_no_search(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "icsim", "verify", C5, SAMPLE, "--proof", tmp_path / "r.tex"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "icsim.bounds.regions" in imported
    assert not any(name in imported for name in ("icsim.solvers", "polymatroid", "applications.regions", "highspy"))
