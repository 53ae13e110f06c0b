"""The first lines of a check, the table of a run, and the published verdicts."""

import json
import re
from pathlib import Path

import pytest
from invented import ONE_POINT, invented
from matplotlib.figure import Figure
from oracles import ROOT, stored_rows

from icsim.experiments.config import load_config
from icsim.experiments.store import read_trials
from icsim.experiments.summary import Summary
from icsim.paper.reference import paper_curves
from icsim.paper.verdicts import Factor, Finding, Status, headline, paper_figures
from icsim.plotting.report import published_verdicts

PASS, SCARCE = Finding(Status.PASS, "a"), Finding(Status.TOO_FEW, "a")


def longer(value, status=Status.DEVIATION):
    return Finding(status, "a", note="why", factor=Factor("ap has", value, "the paper's length"))


def test_the_headline_counts_the_papers_figures_and_names_each_difference():
    checked = {name: [PASS] for name in paper_figures()}
    checked |= {"fig6": [longer(1.4), PASS, longer(1.1)], "fig7": [SCARCE], "fig9": [longer(53, Status.FAIL)]}
    checked |= {"mine": [longer(2)], "broken": [Finding(Status.FAIL, "ap n=5", note="it crashed")]}
    assert headline(checked) == (
        "15 of the paper's 18 data figures hold, 1 cannot be judged, 2 differ:",
        [
            "fig6 deviates: ap has 1.10 to 1.40 times the paper's length (why)",
            "fig9 FAILS: ap has 53 times the paper's length",
            "broken FAILS: ap n=5 (it crashed)",
        ],
    )


@pytest.mark.parametrize(
    ("checked", "sentence"),
    [
        ({"mine": [PASS]}, "mine holds."),
        ({"mine": []}, "mine cannot be judged."),
        ({"fig6": [PASS], "fig7": [longer(2)]}, "1 of these 2 figures holds, 1 differs:"),
    ],
)
def test_the_headline_of_a_few_configs(checked, sentence):
    assert headline(checked)[0] == sentence


@pytest.mark.parametrize(("scaled", "status", "word"), [(1.2, 0, "deviates"), (1.6, 1, "FAILS")])
def test_a_check_opens_with_the_verdicts_and_words_both_readings_of_figure_12(cli, write, scaled, status, word):
    config = load_config("fig12")
    curves = paper_curves(config)

    def errors(cell, trial):
        scale = 10 * cell.point.parameters["n"] ** 0.5
        return {"decoding_error": scaled * scale * curves.mean(cell.point, "ap").value * (1 + 0.2 * (-1) ** trial)}

    invented(write, config, errors, 10)
    header, row, _, sentence, line, *details = cli("check", "fig12", status=status).stdout.splitlines()
    assert (header.split()[:2], row.split()[:2]) == (["config", "verdict"], ["fig12", word])
    assert sentence == "fig12 differs from its reference:"
    assert f"ap has {scaled * 64.47:.0f} times the paper's decoding error on average" in line
    assert f"sqrt(n) is {scaled:.2f} times that curve, a reading that is our inference" in line
    assert bool(details) == bool(status)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("fig12", r"decoding error +scaled error +paper.*\n.*0\.00100 \+- 0\.00000 +3\.16e-05 .* 2\.06e-04"),
        ("fig23", r"iterations +paper.*\n.*10\.0 \+- 0\.0 +1566"),
        ("fig10", r"estimated seconds +paper.*\n.*1\.00 \+- 0\.00 +0\.0443"),
    ],
)
def test_a_run_prints_what_it_plots_beside_the_papers_value(cli, write, monkeypatch, name, shown):
    monkeypatch.setattr("icsim.plotting.export.save_chart", lambda *_, **__: [])
    invented(write, load_config(name), lambda *_: {}, 2)
    assert re.search(shown, cli("run", name, "--trials", 2, "--jobs", 1).stdout)


def test_summaries_of_other_configs_stay_with_their_own_source(cli, write, monkeypatch):
    monkeypatch.setattr("icsim.plotting.report.chart", lambda _: Figure())  # it is slow, and tested by itself
    for name, length, seed in (("a", 31, 1), ("b", 31, 2), ("a", 40, 3)):
        path = write(f"{name}.yaml", ONE_POINT + f"seed: {seed}\npaper: {{figure: 6}}")
        invented(write, load_config(path), lambda *_, length=length: {"length": length}, 10)
        cli("report", path, "--summaries", "out")
    record = json.loads(Path("out/run.json").read_text())
    assert [record["verdicts"][name][:5] for name in "ab"] == ["FAILS", "holds"]
    assert [record["sources"][name].split(", ")[1] for name in "ab"] == ["seed 3", "seed 2"]
    assert [row["config"] for row in stored_rows("out/findings.csv")] == list("bbbaaa")
    write("out/run.json", Path("out/run.json").read_text()[:-9])
    assert "run.json: it is not as" in cli("report", path, "--summaries", "out", status=2).stderr


def test_every_figure_has_a_published_verdict_and_the_manual_agrees():
    published = published_verdicts()
    manual = (ROOT / "docs" / "reproduction.md").read_text(encoding="utf-8")
    for name in paper_figures():
        row = next(line for line in manual.splitlines() if line.startswith("|") and f"/{name}.png" in line)
        assert ("Deviates" in row) == (published[name]["word"] == "deviates")


def test_the_sensitivity_figure_compares_the_same_graphs_after_a_long_run_of_ap(write, tmp_path):
    config = load_config("sensitivity")
    invented(write, config, lambda *_: {}, 12)
    stored = read_trials(tmp_path / config.trials_path(Path("results")))
    summary = Summary(config, stored[(stored["solver"] == "ap") | (stored["trial"].astype(int) < 10)])
    assert {len(sample) for sample in summary.samples} == {10}


def test_the_few_vector_codes_beyond_figure_6_are_set_apart_from_the_means(write, tmp_path):
    config = load_config("beyond_fig6")
    invented(write, config, lambda *_: {}, 5)
    stored = read_trials(tmp_path / config.trials_path(Path("results")))
    summary = Summary(config, stored[(stored["solver"] == "best") | (stored["trial"].astype(int) < 3)])
    assert summary.apart == {"best, vector code": 3}
    assert summary.trials_text == "5 trials a point"
