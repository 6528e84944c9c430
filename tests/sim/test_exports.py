import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from eavesdropper import Identification
from sim.outputs.exports import export
from tracker.geometry.projection import Origin

ORIGIN = Origin(-17, 180)


def answer_along(east):
    waypoints = np.array([[100.0 * k, x, 1000.0 * k] for k, x in enumerate(east)])
    return Identification(
        track="T", verdict="identified", waypoints=waypoints, error_95_m=5.0, origin=ORIGIN
    )


def feature_of(answer, folder):
    export([answer], folder / "a.geojson")
    return json.loads((folder / "a.geojson").read_text())["features"][0]


def test_geojson_is_cut_at_the_antimeridian(tmp_path):
    feature = feature_of(answer_along([-1000, 3000, -3000]), tmp_path)
    parts = feature["geometry"]["coordinates"]
    assert feature["geometry"]["type"] == "MultiLineString"
    assert [np.sign(part)[:, 0].tolist() for part in parts] == [[1, 1], [-1, -1, -1], [1, 1]]
    latitude = pytest.approx(ORIGIN.to_degrees(np.array([[0, 250]]))[0, 0], abs=1e-5)
    assert (parts[0][-1], parts[1][0]) == ([180, latitude], [-180, latitude])
    times = np.concatenate(feature["properties"]["times_s"])
    np.testing.assert_allclose(times, [0, 25, 25, 100, 150, 150, 200], atol=0.01)


@pytest.mark.parametrize("east", [[0, 900], [0, -900], [900, 0], [-900, 0], [900, 2000]])
def test_a_track_that_only_touches_it_stays_whole(tmp_path, east):
    geometry = feature_of(answer_along(east), tmp_path)["geometry"]
    assert geometry["type"] == "LineString" and np.ptp(geometry["coordinates"], axis=0).max() < 1


def test_the_shift_goes_with_the_radius_where_there_is_one(tmp_path):
    plain = answer_along([900, 2000])
    shifting = replace(plain, shift_per_percent_m=70.0)
    assert "shift_per_percent_m" not in feature_of(plain, tmp_path)["properties"]
    assert feature_of(shifting, tmp_path)["properties"]["shift_per_percent_m"] == 70
    export([shifting, plain], tmp_path / "a.csv")
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [row["shift_per_percent_m"] for row in rows] == ["70.0", "70.0", "", ""]
