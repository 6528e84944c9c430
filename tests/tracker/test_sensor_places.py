"""A sensor astern of its ship, and several fixed stations."""

import numpy as np
import pyproj
import pytest

from tracker import InputError, Scans
from tracker.geometry import length
from tracker.geometry.projection import Origin


def along(run):
    """East for 3 km, a quarter circle of 500 m to port, and then north."""
    angle = np.clip((run - 3000) / 500, 0, np.pi / 2)
    east = np.minimum(run, 3000) + 500 * np.sin(angle)
    north = 500 * (1 - np.cos(angle)) + np.maximum(run - 3000 - 250 * np.pi, 0)
    return np.column_stack([east, north])


def scans_at(times, positions, **named):
    return Scans.from_detections(times, positions, np.ones(len(times)), **named)


@pytest.mark.parametrize(("period", "jitter", "within"), [(1, 0, 0.1), (30, 0, 7), (1, 3, 10)])
def test_a_towed_sensor_follows_the_path_from_before_its_first_fix(period, jitter, within):
    times = np.arange(0.0, 1200, period)
    run = 5 * times - 2 * np.clip(times - 200, 0, 300)
    logged = along(run) + np.random.default_rng(0).normal(0, jitter, (len(times), 2))
    errors = length(scans_at(times, logged).astern(700).positions - along(run - 700))
    assert np.quantile(errors, 0.95 if jitter else 1) < within


def test_a_towed_sensor_stops_with_its_ship():
    run = np.array([0, 0, 100, 200, 200, 200, 300.0])
    towed = scans_at(np.arange(7), along(run)).astern(150)
    np.testing.assert_allclose(towed.positions, along(run - 150))


def test_nothing_is_astern_of_what_does_not_move():
    with pytest.raises(InputError, match="does not move"):
        scans_at([0, 1], [[5, 5], [5, 5]]).astern(100)
    with pytest.raises(InputError, match="distance astern is -1"):
        scans_at([0, 1], [[5, 5], [9, 5]]).astern(-1)


@pytest.mark.parametrize("jitter", [0, 3])
def test_fixed_stations_give_a_scan_each_at_one_time(jitter):
    sites = np.array([[0, 0], [1500, 0], [0, 900]])
    times, which = np.delete(np.repeat([0, 60, 120], 3), 4), np.delete(np.tile([0, 1, 2], 3), 4)
    places = sites[which] + np.random.default_rng(0).normal(0, jitter, (8, 2))
    scans = Scans.from_detections(times, places, which + 1)
    assert scans.times.tolist() == times.tolist()
    assert scans.stations.tolist() == which.tolist() == (scans.bearings - 1).tolist()
    assert scans.between(60, 60).stations.tolist() == [0, 2]
    with pytest.raises(InputError, match="fixed stations"):
        scans.astern(10)


@pytest.mark.parametrize(
    ("times", "east"),
    [
        ([0, 0], [0, 900]),
        ([0, 1, 1, 2], [0, 0, 900, 0]),
        ([0, 1, 1, 2, 2, 3], [0, 0, 100, 100, 200, 200]),
        (np.arange(100) // 5, np.arange(100)),
        (np.arange(40) // 2, np.arange(40) // 2 * 100 + np.arange(40) % 2 * 5000),
    ],
    ids=["one time", "a wild row", "a lagging clock", "whole seconds", "two ships"],
)
def test_one_platform_in_two_places_is_refused(times, east):
    with pytest.raises(InputError, match="from where another row of the same time puts it"):
        scans_at(times, np.outer(east, [1, 0]))


def test_named_stations_need_only_one_time_but_must_stand_still():
    assert len(scans_at([0, 0], [[0, 0], [900, 0]], stations=["A", "B"])) == 2
    with pytest.raises(InputError, match=r"detection 2.*stand still"):
        scans_at([0, 0, 1], [[0, 0], [900, 0], [100, 0]], stations=["A", "B", "A"])


@pytest.mark.parametrize("latitude", [-89, -50, 0, 25, 70, 88])
def test_grid_north_agrees_with_proj_out_to_the_edge_of_the_grid(latitude):
    origin, points = Origin(latitude, 179), np.random.default_rng(0).uniform(-35e4, 35e4, (50, 2))
    grid = pyproj.Proj(proj="tmerc", lat_0=latitude, lon_0=179, ellps="WGS84")
    theirs = grid.get_factors(*origin.to_degrees(points).T[::-1]).meridian_convergence
    np.testing.assert_allclose(origin.convergence(points), np.radians(theirs), atol=1e-7, rtol=0)
