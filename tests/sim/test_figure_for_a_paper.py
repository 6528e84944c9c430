"""A run's figure at a journal's column width, on a user's axes and on our own."""

import io
import re
from dataclasses import replace

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import same_color
from matplotlib.figure import Figure

import sim
from eavesdropper.result import Candidate
from tests.figure_checks import drawn_texts, faults
from tracker import InputError
from tracker.geometry.projection import Origin

COLOURS = ["#aa0000", "#007700"]


@pytest.fixture(scope="module")
def runs():
    def of(changes, scenario="paper-ii"):
        return sim.run(scenario, changes=changes)

    exact = of({})
    (heard,) = exact.intercepts
    rival = Candidate(heard.identification.waypoints * [1, -1, 1] + [0, 21_000, 0], 1.0)
    doubt = replace(
        heard.identification, verdict="ambiguous", alternatives=(rival,), error_95_m=None, band=None
    )
    far = {"platform.east_m": -5e6, "target.east_m": -4.995e6, "platform.speed_m_s": 0.5}
    on_earth = replace(exact.scans, origin=Origin(-50.12345, -105.12345))
    return {
        "exact": exact,
        "family": of({"channel.digits": 2}),
        "masked": of({"policy.name": "mask"}),
        "no target": of({"sonar.pd": 0.02}),
        "long numbers": of(far),
        "drawn": of({"seed": 3, "channel.digits": 4}, "standard"),
        "ambiguous": replace(exact, intercepts=[replace(heard, identification=doubt)]),
        "on Earth": replace(exact, scans=on_earth),
    }


def column(layout=None, height=2.6):
    figure = Figure(figsize=(3.5, height), layout=layout)
    return figure, figure.subplots()


@pytest.mark.parametrize(
    ("name", "layout", "style"),
    [
        ("exact", None, "default"),
        ("family", "constrained", "default"),
        ("family", None, "classic"),
        ("masked", "tight", "dark_background"),
        ("no target", None, "grayscale"),
        ("long numbers", None, "default"),
        ("drawn", "constrained", "ggplot"),
        ("ambiguous", None, "seaborn-v0_8-paper"),
        ("on Earth", None, "default"),
    ],
)
def test_nothing_overprints_or_leaves_a_column(runs, name, layout, style):
    with mpl.style.context(style):
        figure, axes = column(layout)
        assert runs[name].plot(ax=axes) is axes
        axes.set_title("(a)")
        assert faults(figure) == []


def test_the_check_sees_each_fault():
    figure, axes = column()
    axes.plot([0, 1], [0, 1], label="true platform")
    axes.set(xlabel="east", xticks=[0.5, 0.51])
    axes.legend(loc="center")
    found = " ".join(faults(figure))
    assert "leaves the figure" in found and "overprints" in found and "legend hides" in found


def test_the_users_style_holds_and_nothing_else_is_touched(runs):
    style = {"font.size": 8, "font.family": "serif", "axes.prop_cycle": mpl.cycler(color=COLOURS)}
    with mpl.rc_context(style):
        before, figure = dict(mpl.rcParams), Figure(figsize=(3.5, 5))
        other, axes = figure.subplots(2)
        place, children = other.get_position().bounds, figure.get_children()
        axes.set_xlabel("mine")
        runs["exact"].plot(ax=axes)
        assert faults(figure) == [] and dict(mpl.rcParams) == before
    assert (other.get_position().bounds, figure.get_children()) == (place, children)
    assert figure.get_layout_engine() is None and axes.get_xlabel() == "mine"
    true, found = axes.lines
    assert same_color([true.get_color(), found.get_color()], COLOURS)
    np.testing.assert_allclose(1000 * true.get_xydata(), runs["exact"].scans.positions)
    np.testing.assert_allclose(found.get_xydata(), true.get_xydata()[[0, 100, 200]], atol=1e-3)
    for text in (*axes.get_legend().get_texts(), axes.yaxis.label, *axes.get_xticklabels()):
        assert (text.get_fontsize(), text.get_fontfamily()) == (8, ["serif"])
    east, north = np.diag(axes.transData.get_matrix())[:2]
    assert east == pytest.approx(north)


def test_the_users_limits_and_legend_are_kept(runs):
    figure, axes = column()
    runs["family"].plot(ax=axes)
    axes.set(xlim=(0, 30), ylim=(10, 30))
    labels = [text.get_text() for text in axes.legend().get_texts()]
    drawn_texts(figure)
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 30), (10, 30))
    assert labels == ["true platform", "lines of sight", "family that fits", "best guess"]


def test_subfigures_shared_axes_and_the_other_kinds(runs):
    figure = Figure(figsize=(7, 5.2), layout="constrained")
    above, below = figure.subfigures(2)
    shared = above.subplots(1, 2, sharex=True, sharey=True)
    for name, axes in zip(("exact", "ambiguous"), shared, strict=True):
        runs[name].plot(ax=axes)
    for kind, axes in zip(("errors", "bearings"), below.subplots(1, 2), strict=True):
        runs["family"].plot(kind, ax=axes)
    assert faults(figure) == []


def test_a_policy_is_named_and_a_guess_is_not_drawn_as_an_answer(runs):
    words = {}
    for name in ("masked", "family"):
        figure, axes = column()
        runs[name].plot(ax=axes)
        words[name] = " ".join(text for text, _ in drawn_texts(figure))
        assert "unobservable" in words[name] and "identified" not in words[name]
    assert "mask" in words["masked"] and "2 digits" in words["family"]


@pytest.mark.parametrize(("name", "height"), [("exact", 2.1), ("family", 3.5), ("masked", 6.6)])
def test_our_own_figure_survives_a_column(runs, name, height):
    figure = runs[name].plot()
    figure.axes[1].set_xlabel("mine")
    figure.set_size_inches(3.5, height)
    assert faults(figure) == [] and figure.axes[1].get_xlabel() == "mine"


def test_bad_axes_get_one_message(runs):
    for wrong in (Figure(), Figure().subplots(1, 2), Figure().add_subplot(projection="polar")):
        with pytest.raises(InputError, match="expected one pair of plain Matplotlib axes"):
            runs["exact"].plot(ax=wrong)


def font_kinds(pdf):
    return set(re.findall(rb"/Subtype /(Type3|CIDFontType2)", pdf.getvalue()))


def test_our_figures_embed_truetype_and_leave_the_setting_alone(runs):
    figure, pdf, eps, pages = runs["exact"].plot("residuals"), *(io.BytesIO() for _ in range(3))
    figure.savefig(pdf, format="pdf")
    assert font_kinds(pdf) == {b"CIDFontType2"} and mpl.rcParams["pdf.fonttype"] == 3
    figure.savefig(eps, format="eps")
    assert set(re.findall(rb"/FontType (\d+)", eps.getvalue())) == {b"42"}
    # The pages' own setting must hold throughout, or their text would not match their fonts.
    with PdfPages(pages) as book:
        book.savefig(figure)
    assert font_kinds(pages) == {b"Type3"}
    assert isinstance(runs["exact"].plot(), type(figure))
