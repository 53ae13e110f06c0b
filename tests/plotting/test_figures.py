"""Figures and reports show what was run, beside the paper."""

import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from invented import ONE_POINT, invented
from matplotlib.figure import Figure
from oracles import stored_rows

from icsim.drawing import rendered, styled
from icsim.experiments.config import load_config
from icsim.paper.check import check
from icsim.plotting.diagrams import DIAGRAMS, iterate_in_plane
from icsim.plotting.figures import chart


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def footnotes_of(figure):
    return "".join(text.get_text() for text in figure.texts if text.get_text() != figure.get_suptitle())


def spread(case, trial):
    return {"length": case.point.parameters["n"] // 2 + trial % 3, "seconds": 1.0 + trial}


def test_legends_use_the_papers_names_and_panels_have_letters(write):
    figure = chart(invented(write, load_config("fig13"), spread, 3))
    assert legend_of(figure)[:6:2] == ["APIndexCoding", "DirSVDAP", "LDG, random picks"]
    assert [axes.get_title() for axes in figure.axes[::2]] == ["(a) $p$ = 0.2", "(b) $p$ = 0.4", "(c) $p$ = 0.6"]


def test_a_strip_shows_the_differences_within_the_checks_tolerance(write):
    summary = invented(write, load_config(write("c.yaml", ONE_POINT + "paper: {figure: 6}")), spread, 12)
    panel, strip = chart(summary).axes
    heights = {round(float(line.get_ydata()[0]), 1) for line in strip.lines}
    tolerance = round(100 * check(summary)[0].detects, 1)
    assert heights == {0, tolerance, -tolerance, round(100 * (51 / 30.758 - 1), 1)}
    (ours,) = panel.collections  # the paper gives no deviations, so its points have no bars
    assert np.ptp(ours.get_segments()[0][:, 1]) > 0


def test_each_density_has_a_panel_beside_the_papers_curve_and_times_warn_of_the_hardware(write):
    figure = chart(invented(write, load_config("fig10"), spread, 2))
    assert [len(axes.lines) for axes in figure.axes] == [2] * 4
    assert legend_of(figure) == ["APIndexCoding", "APIndexCoding, paper"]
    assert "hardware differs" in footnotes_of(figure)


def test_the_papers_overlay_can_be_turned_off(write):
    figure = chart(invented(write, load_config("fig10").plotted(overlay=False), spread, 2))
    assert [len(axes.lines) for axes in figure.axes] == [1] * 4
    assert "paper" not in footnotes_of(figure)


def test_a_curve_that_another_covers_shows_by_its_larger_open_marks(write):
    lengths = {"uncoded": 9, "nuclear": 9, "ap": 5}
    summary = invented(write, load_config("nuclear"), lambda case, _: {"length": lengths[case.solver.label]}, 2)
    uncoded, nuclear, ap = chart(summary).axes[0].lines
    assert uncoded.get_markersize() > 2 * nuclear.get_markersize() == 2 * ap.get_markersize()
    assert uncoded.get_markerfacecolor() == "none"


@pytest.mark.parametrize("name", ["erasure", "wireless"])
def test_curves_that_mostly_coincide_keep_thin_lines(write, name):
    config = load_config(name)

    def lengths(case, _):
        place = config.points.index(case.point)
        excess = {"best": 0, "uncoded": 20}.get(case.solver.method, place % 7 == 0)
        return {"length": 2 + place + excess, "lower_bound": 2 + place, "rate_bound": 2 + place}

    for axes in chart(invented(write, config, lengths, 2)).axes:
        best, cover = axes.lines[:2]
        assert best.get_markersize() - 2 > cover.get_markersize()
        assert max(line.get_linewidth() for line in axes.lines) < 1.5


def test_the_bars_at_each_length_are_centred_on_it(write):
    lengths = {"ap": (30, 31), "ldg": (31, 32), "greedy": (31, 34)}
    config = load_config("fig7").plotted(overlay=False)
    axes = chart(invented(write, config, lambda case, t: {"length": lengths[case.solver.label][t]}, 2)).axes[0]
    centres = np.array([bar.get_center()[0] for bar in axes.patches])
    assert [centres[centres.round() == k].mean() for k in (30, 31, 32, 34)] == pytest.approx([30, 31, 32, 34])
    assert not any(line.get_visible() for line in (*axes.get_xgridlines(), *axes.get_ygridlines()))


@pytest.mark.parametrize("trials", [1, 2])
def test_one_trial_is_never_said_to_have_an_interval(cli, write, trials):
    path = write("c.yaml", ONE_POINT + "paper: {figure: 6}")
    figure = chart(invented(write, load_config(path), spread, trials))
    cli("export", path, "means.md")
    cli("report", path)
    claims = (
        "intervals" in figure.get_suptitle(),
        bool(figure.axes[0].collections),
        "intervals" in Path("means.md").read_text(encoding="utf-8"),
        "\u00b1" in Path("figures/report.html").read_text(encoding="utf-8"),
    )
    assert claims == (trials > 1,) * 4


@pytest.mark.parametrize("changes", [{}, {"width": 4.5}, {"legend": "none"}])
def test_remarks_stand_at_the_foot_clear_of_all_else(write, changes):
    with styled():
        figure = chart(invented(write, load_config("fig17").plotted(**changes), spread, 10))
        figure.draw_without_rendering()
        boxes = [artist.get_tightbbox() for artist in (figure.texts[-1], *figure.legends, *figure.axes)]
    assert figure.get_suptitle().endswith("0.2\n10 trials a point, 95% intervals")
    assert "Differs from the paper" in footnotes_of(figure)
    edges = [0, *(edge for box in boxes for edge in box.intervaly)]
    assert edges == sorted(edges)
    assert boxes[0].x1 <= figure.bbox.x1


def test_a_title_that_looks_like_mathematics_stays_text(write):
    config = load_config(write("c.yaml", ONE_POINT + "plot: {title: 'n = $_{ \\frac $'}"))
    with styled():
        figure = chart(invented(write, config, spread, 2))
        rendered(figure, ".png")
    assert figure.get_suptitle().startswith("n = $_{ \\frac $\n")


@pytest.mark.parametrize("name", ["fig5", "fig15"])
def test_the_geometry_labels_both_projections(name):
    figure = DIAGRAMS[name][0]()
    assert legend_of(figure)[:2] == ["projection onto $C$", "projection onto $D$"]
    assert any("really convex" in text.get_text() for text in figure.axes[0].texts)


def test_a_report_shows_results_then_published_verdicts_then_diagrams(cli, write, monkeypatch):
    monkeypatch.setattr("icsim.plotting.report.DIAGRAMS", {"fig1": (Figure, "")})  # they are slow to draw
    invented(write, load_config("fig7"), spread, 2)
    Path("results").rename("my results")
    cli("report", "--results", "my results")
    page = Path("figures/report.html").read_text(encoding="utf-8")
    parts = "fig7 cannot be judged", ">fig7</h2>", "Not run here", "not from your trials", "<td>fig6<", "<h3>fig1<"
    assert sorted(parts, key=page.index) == list(parts)
    row = re.search(r"<tr><td>fig17<.*?</tr>", page, re.DOTALL)[0]
    for text in ("Estimated seconds on", "deviates: ap is", ", seed ", "icsim run fig17 --results &#39;my results"):
        assert text in row
    assert page.count("<img") == 2


def test_figure_12_shows_the_plain_and_the_scaled_error_with_the_papers_curve_and_the_bound(write):
    figure = chart(invented(write, load_config("fig12"), lambda *_: {"decoding_error": 5e-3}, 10))
    plain, paper, scaled, bound = (line.get_ydata() for line in figure.axes[0].lines)
    reach = 10 * np.sqrt(np.arange(10, 90, 10))
    assert np.array([plain, scaled, bound]) == pytest.approx(np.array([[5e-3] * 8, 5e-3 / reach, 1e-3 * reach]))
    assert max(paper) < 1e-3
    assert len(legend_of(figure)) == 4
    assert "times the paper's decoding error" in footnotes_of(figure).partition("Differs from the paper: ")[2]


@pytest.mark.parametrize(("name", "height"), [("fig10", 60), ("fig22", 6), ("kernels", 20)])
def test_times_as_printed_say_that_they_are_estimates(write, name, height):
    figure = chart(invented(write, load_config(name), lambda *_: {"seconds": 3.0, "printed_seconds": 60.0}, 2))
    assert set(figure.axes[0].lines[0].get_ydata()) == {height}
    assert "Estimated time with full decompositions" in footnotes_of(figure)


def test_trials_without_a_printed_time_are_never_passed_off_as_one(cli, write):
    invented(write, load_config("fig10"), lambda *_: {"printed_seconds": None}, 10)
    cli("plot", "fig10")
    assert "UNDECIDED" in cli("check", "fig10", status=1).stdout


def test_a_chart_shows_the_means_the_papers_points_and_the_trial_count(write):
    figure = chart(invented(write, load_config("fig16"), lambda case, t: {"length": case.point.parameters["n"]}, 12))
    curves = [np.asarray(line.get_ydata()).tolist() for line in figure.axes[0].lines]
    assert curves[:2] == [[10, 20, 30, 40], [6.066, 9.55, 12.528, 15.416]]
    assert "12 trials a point" in figure.get_suptitle()


@pytest.mark.parametrize("name", ["fig7", "fig8", "fig12", "fig22", "beyond_fig2"])
def test_every_kind_of_figure_is_drawn_from_a_single_trial(cli, write, name):
    invented(write, load_config(name), lambda *_: {"lower_bound": 3}, 1)
    cli("plot", name)
    assert Path(f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")


def test_directional_steps_cross_the_plane_in_fewer_rounds(cli):
    plain, directional = iterate_in_plane(False), iterate_in_plane(True)
    assert len(directional) < len(plain) / 2
    assert plain[-1][0] == pytest.approx(directional[-1][0], abs=0.02)
    assert cli("diagrams").stdout.count(".png") == 6


def test_the_report_is_self_contained_and_keeps_text_as_text(cli, write):
    label = "<script>$_{</script>"
    path = write("c.yaml", ONE_POINT.replace("[ap]", f"[ap, {{name: ldg, label: '{label}'}}]") + "paper: {figure: 6}")
    invented(write, load_config(path), lambda *_: {"length": 31})
    cli("report", "c.yaml", "--summaries", "out")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    parser.feed(Path("figures/report.html").read_text(encoding="utf-8"))
    assert label in texts
    assert "script" not in dict(tags)
    assert all(value.startswith(("#", "data:")) for _, pairs in tags for key, value in pairs if key in ("src", "href"))
    assert json.loads(Path("out/run.json").read_text())["verdicts"]["c"].startswith("holds (3 of 3")
    assert stored_rows("out/c.csv")[0]["histogram"] == "31x40"


def test_a_report_takes_the_figures_of_times_from_their_own_store(cli, write):
    times, lengths = write("t.yaml", ONE_POINT + "experiment: e\nplot: {kind: seconds}"), write("e.yaml", ONE_POINT)
    invented(write, load_config(times), lambda *_: {"seconds": 2.0}, 2)
    Path("results").rename("quiet")
    invented(write, load_config(lengths), lambda *_: {"seconds": 7.0}, 3)
    cli("report", times, lengths, "--timings", "quiet", "--summaries", "out")
    assert [stored_rows(f"out/{name}.csv")[0]["seconds_mean"] for name in "te"] == ["2", "7"]


def test_the_panels_of_figure_3_have_letters():
    assert [axes.get_title()[:3] for axes in DIAGRAMS["fig3"][0]().axes] == ["(a)", "(b)", "(c)"]


def test_savings_have_one_scale_that_includes_zero(write):
    def lengths(case, trial):
        return {"length": 50 if case.solver.label == "ldg" else int(20 * case.point.parameters["p"]) + trial}

    figure = chart(invented(write, load_config("fig21").plotted(overlay=False), lengths, 2))
    ((low, high),) = {axes.get_ylim() for axes in figure.axes}
    assert low <= 0 < 90 < high


def test_an_axis_of_lengths_is_never_negative(write):
    summary = invented(write, load_config(write("c.yaml", ONE_POINT)), lambda _, trial: {"length": 1 + 9 * trial}, 2)
    assert chart(summary).axes[0].get_ylim()[0] == 0


def test_the_formulas_for_random_placement_are_said_to_be_limits(write):
    summary = invented(write, load_config("caching"), lambda *_: {"lower_bound": 5, "rate_bound": 5}, 1)
    assert "limits for large files" in footnotes_of(chart(summary))
