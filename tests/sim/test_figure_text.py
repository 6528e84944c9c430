"""The words, letters and colours of the pictures."""

import re
import warnings

import numpy as np
import pytest
from matplotlib.text import Text

from eavesdropper import Identification
from sim.outputs.plots import fonts
from sim.outputs.plots.style import as_png, new_figure
from sim.outputs.plots.tracks import Scene, tracks_figure
from sim.settings.scenario import Scenario
from sim.settings.tables import _keys
from sim.studies.figures import colour_scale, measure_figure
from sim.studies.labels import _VESSEL, _WORDS, key_words, value_words
from sim.studies.statistics import _PLATFORM, Measure, _span_about
from tracker.geometry.projection import Origin

UNITS = {
    "_deg_s": "(degrees/s", "_m_s": "(m/s", "_per_deg": "per degree", "_deg": "(degrees",
    "_db": "(dB", "_s": "(s", "_m": "(m",
}  # fmt: skip


def keys_of(model, prefix=""):
    for name, table in _keys(model).items():
        inside = f"{prefix}{name}.{'0.' * (name == 'turns')}"
        yield from keys_of(table, inside) if table else [prefix + name]


def test_every_key_that_can_be_swept_has_its_own_words_and_its_unit():
    keys = [key for key in keys_of(Scenario) if key != "seed"]
    assert {key for key in keys if key not in _WORDS and key.split(".")[1] not in _VESSEL} == set()
    keys += ["sonar.sector_deg.1", "platform.columns.time", "platform.turns", "target.turns.1"]
    for key in keys:
        words = key_words(key)
        assert not re.search("[._]", words), key
        assert next((u for end, u in UNITS.items() if key.endswith(end)), "") in words, key
    assert len(set(map(key_words, keys))) == len(keys)


@pytest.mark.parametrize(
    ("key", "values", "words"),
    [
        ("policy", [{"name": "none"}, {"name": "mask"}, {"name": "mask", "strength": 2.0}],
         ["none", "mask", "mask, strength 2"]),
        ("sonar", [{"sigma_deg": 1, "pd": 1}, {"sigma_deg": 2, "pd": 1}],
         ["bearing noise 1 degree", "bearing noise 2 degrees"]),
        ("platform.turns", [[], [{"time_s": 400, "angle_deg": 90}]], ["none", "90° at 400 s"]),
        ("target.file", ["/a/x/ship.csv", "/a/y/ship.csv"], ["x/ship.csv", "y/ship.csv"]),
        ("sonar.pd", [0.99999991, 0.99999992], ["0.99999991", "0.99999992"]),
    ],
)  # fmt: skip
def test_values_are_short_and_told_apart(key, values, words):
    assert value_words(key, values) == words


def measure_of(figures, span=None):
    values = np.repeat(np.array(figures, float)[:, None], 3, axis=1)
    return Measure("rspe", "Error", "error (m)", "", False, values, span or _span_about(values))


def test_colours_tell_apart_only_what_differs():
    millimetres = colour_scale(measure_of([0.001, 0.005], _PLATFORM[0]))
    assert millimetres(0.001, clip=True) == millimetres(0.005, clip=True) == 0
    alike = colour_scale(measure_of([5000, 5500]))
    assert 0 < alike(5500) - alike(5000) < 0.03
    unlike = colour_scale(measure_of([10, np.inf, 50_000], _PLATFORM[0]))
    assert unlike(50_000) == 1 and unlike(10) < 0.25


def test_a_figure_of_odd_values_has_no_keys_and_no_warnings():
    grid = {"target.file": ["/東京丸 $1.csv", "/_$\\frac$.csv"], "sonar.snr_db": [1, 2]}
    figure = measure_figure(measure_of([np.nan, np.inf, 3, 1e12]), grid)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        as_png(figure, dpi=30)
    texts = {text.get_text() for text in figure.findobj(Text)}
    assert {"target's file of positions", "signal-to-noise ratio (dB)"} <= texts


def test_maps_name_their_origin():
    for origin, name in ((Origin(50, -5.25), "50°N 5.25°W"), (None, "the reports' origin")):
        axes = tracks_figure(
            Scene(Identification(track="a", verdict="no_fit", origin=origin))
        ).axes[0]
        assert axes.get_ylabel() == f"north of {name} (km)"


@pytest.fixture
def only_fonts(monkeypatch):
    def clear():
        fonts._family_for.cache_clear()
        fonts._warn_once.cache_clear()

    def install(word):
        paths = [path for path in fonts._installed() if word in path]
        monkeypatch.setattr(fonts, "_installed", lambda: paths)
        clear()

    yield install
    clear()


def test_a_letter_comes_from_another_font_or_is_spelt_with_one_warning(only_fonts, caplog):
    # Matplotlib ships STIX, which has the first of these letters. The usual font has neither.
    only_fonts("STIXGeneral.")
    figure = new_figure(2, 1)
    text = figure.text(0, 0, fonts.literal("\U0001d49c 東京"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        as_png(fonts.with_fonts(figure))
    assert text.get_text() == "\U0001d49c \\u6771\\u4eac" and "STIXGeneral" in text.get_fontfamily()
    assert len(caplog.records) == 1 and "no installed font" in caplog.text


def test_a_right_to_left_name_keeps_its_joiners_and_its_place_in_the_line():
    assert fonts.literal("کشتی\u200cبر\n") == "\u200eکشتی\u200cبر\\n\u200e"
