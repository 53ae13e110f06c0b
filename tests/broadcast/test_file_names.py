"""Messages' names as paths: those that are refused, and those that are easily taken for others."""

import json
import unicodedata
from pathlib import Path

import pytest
from broadcasts import alice, content, fill, refused, send

import icsim

APART, JOINED = (unicodedata.normalize(form, "é") for form in ("NFD", "NFC"))


@pytest.mark.parametrize(
    ("name", "match"),
    [
        ("../swap.json", "outside"),
        ("sub/../../swap.json", "outside"),
        ("/a", "outside"),
        ("..\\swap.json", "backslash"),
        (".", "cannot be a file's name"),
        ("a\0", "cannot be a file's name"),
        ("\ud800", "cannot be a file's name"),
        ("./a", "one file"),
        ("a/b", "also the folder"),
    ],
)
def test_names_that_are_refused(swap, name, match):
    refused(match, icsim.encode, icsim.Problem.from_receivers({"r": (["a", name], [])}), "server", "other")


def test_receivers_that_are_spelt_alike(swap):
    problem = icsim.Problem.from_receivers({1: (["a"], []), "1": (["b"], [])})
    refused("spelt alike", icsim.encode, problem, "server", "other")


@pytest.mark.parametrize("link", ["server/sub", "server/sub/a", "cache/b", "out/sub", "out/sub/a"])
def test_links_that_lead_outside(link):
    problem = icsim.Problem.from_receivers({"alice": (["sub/a"], ["b"]), "bob": (["b"], ["sub/a"])})
    for folder in ("server", "cache", "out"):
        fill(folder, {"sub/a": 9, "b": 9})
    icsim.encode(problem, "server", "sent")
    Path(link).rename("outside")
    Path(link).symlink_to(Path("outside").absolute())
    if link.startswith("server"):
        refused("link leads outside", icsim.encode, problem, "server", "other")
    else:
        refused("link leads outside", alice, overwrite=True)


def test_links_within_a_folder(swap):
    Path("cache/b").rename("cache/real")
    Path("cache/b").symlink_to("real")
    Path("cache").rename("moved")
    Path("cache").symlink_to("moved")
    assert alice()[0].read_bytes() == content("a", 50)
    send({"alice": (["x/a", "y/a"], [])}, {"x/a": 1, "y/a": 1}, overwrite=True)
    Path("out/x").mkdir()
    Path("out/y").symlink_to("x")
    refused("named for two outputs", alice, overwrite=True)


def test_an_accent_is_found_in_either_form():
    joined, apart = (unicodedata.normalize(form, "é") for form in ("NFC", "NFD"))
    send({"r": ([joined], [])}, {apart: 9})
    assert icsim.decode("sent", "r", None, "out")[0].read_bytes() == content(apart, 9)


@pytest.mark.parametrize(("name", "other"), [("a ", "a"), (" a", "a"), ("d/a\t", "d/a"), (" d/a", "d/a")])
@pytest.mark.filterwarnings("ignore:.*yields no edge")
def test_no_file_is_sent_in_place_of_one_with_a_space(cli, write, name, other):
    write(f"server/{name}", "meant")
    write(f"server/{other}", "other")
    write("padded.json", json.dumps({"receivers": {"x": {"wants": name}}}))
    write("plain.json", json.dumps({"receivers": {"x": {"wants": other}}}))
    assert "loses the spaces" in cli("encode", "padded.json", "server", "-o", "sent", status=2).stderr
    for problem, text in (("plain.json", "other"), (icsim.Problem([[0]], receivers="x", messages=[name]), "meant")):
        icsim.encode(problem, "server", "sent", overwrite=True)
        assert icsim.decode("sent", "x", None, text)[0].read_text() == text


@pytest.mark.parametrize(("typed", "other"), [(APART, JOINED), (JOINED, APART)])
def test_accents_are_found_part_by_part_and_in_receivers(cli, write, typed, other):
    for folder in ("server", "cache"):
        write(f"{folder}/{other}/{typed}", "one")
    write("server/b", "two")
    name = f"{typed}/{typed}"
    icsim.encode(icsim.Problem.from_receivers({typed: (["b"], [name]), "y": ([name], ["b"])}), "server", "sent")
    assert icsim.decode("sent", other, "cache", "out")[0].read_text() == "two"
