"""A filter's track as other programs export it. Each form must give the same reports, or ask."""

import io
import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests import other_trackers
from tests.logs import scans_in
from tests.reference import SHARED, needs_shared
from tracker import InputError, read_reports
from tracker.files.path_files import read_path
from tracker.files.report_files import live_reports
from tracker.files.tables.options import CsvOptions
from tracker.files.tracks.options import TrackOptions

# The track lasts through the platform's turn, where the estimate jumps the most.
T = np.arange(0.0, 750, 25)
CASE = other_trackers.draw(2, times=T)
X, P = other_trackers.ekf(CASE)
NAMES = ["x", "y", "vx", "vy"]
UPPER, LOWER = np.triu_indices(4), np.tril_indices(4)
PAIRS = [f"p{i + 1}{j + 1}" for i, j in zip(*UPPER, strict=True)]


def table(**columns):
    rows = zip(
        *(np.broadcast_to(c, len(next(iter(columns.values())))) for c in columns.values()),
        strict=True,
    )
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]) + "\n"


def named(names, values):
    return dict(zip(names, np.reshape(values, (len(values), -1)).T, strict=True))


def counted(form, values, first=0):
    return named([form.format(k + first) for k in range(np.size(values[0]))], values)


def ordered(order, states=X, matrices=P):
    """In a tracker's own order, where any other element is independent of ours."""
    size = len(order := order.split(","))
    pick = np.array([[name == ours for ours in NAMES] for name in order], float)
    return states @ pick.T, pick @ matrices @ pick.T + np.eye(size) - pick @ pick.T


def track_file(columns="x,y,vx,vy", covariance="x,y,vx,vy", times=T, states=X, matrices=P):
    state = named(columns.split(","), ordered(columns, states, matrices)[0])
    return table(
        t=times, **state, **named(PAIRS, ordered(covariance, states, matrices)[1][:, *UPPER])
    )


def ellipses(matrices=P):
    variances, axes = np.linalg.eigh(matrices[:, :2, :2])
    return *np.sqrt(variances).T[::-1], np.degrees(np.arctan2(*axes[:, :, 1].T)) % 180


def ellipse_file(angle, title="orientation", states=X, matrices=P):
    major, minor, azimuth = ellipses(matrices)
    return table(t=T, **named(NAMES, states), major=major, minor=minor, **{title: angle(azimuth)})


def heard(text, **options):
    stream = io.BufferedReader(io.BytesIO(text.encode()))
    return (item for _, item in live_reports(stream, Path("a.csv"), TrackOptions(**options)))


@pytest.fixture
def whole(tmp_path):
    def call(text, **options):
        (tmp_path / "a.csv").write_text(text)
        return list(read_reports(tmp_path / "a.csv", **options))

    return call


@pytest.fixture(params=["whole", "live"])
def read(request, whole):
    def live(text, **options):
        items = list(heard(text, **options))
        for fault in (item for item in items if isinstance(item, InputError)):
            raise fault
        return items

    return whole if request.param == "whole" else live


def assert_same(reports, matrices=P, start=0):
    np.testing.assert_allclose(reports[-1].times - start, T, atol=1e-6)
    np.testing.assert_allclose([r.state for r in reports], X[1:], rtol=1e-9)
    np.testing.assert_allclose([r.matrix for r in reports], matrices[1:], rtol=1e-9)


@pytest.mark.parametrize("columns", ["y,x,vy,vx", "x,y,vx,vy"])
@pytest.mark.parametrize("order", ["y,x,vy,vx", "y,vy,x,vx", "vx,vy,x,y"])
def test_a_covariance_in_another_order_gives_no_report_until_that_is_named(read, columns, order):
    text = track_file(columns, order)
    with pytest.raises(InputError, match="--state-order"):
        read(text)
    with pytest.raises(InputError, match="--state-order"):
        if isinstance(first := next(heard(text)), InputError):
            raise first
    assert_same(read(text, state_order=order))


def test_north_first_columns_beside_an_east_first_covariance_are_read(read, caplog):
    assert_same(read(track_file("y,x,vy,vx")))
    assert not caplog.text


def test_north_first_columns_hold_a_stream_until_its_jumps_show_the_order():
    rounded = np.vectorize(lambda value: float(f"{value:.3g}"))(P)
    with pytest.raises(InputError, match="--state-order y,x,vy,vx"):
        next(heard(track_file("y,x,vy,vx", "y,x,vy,vx", matrices=rounded)))
    assert len(list(heard(track_file("y,x,vy,vx", matrices=rounded)))) == len(T) - 1


def test_a_stream_waits_while_its_first_jumps_lean_to_another_order():
    rounded = np.vectorize(lambda value: float(f"{value:.4g}"))(P)
    with pytest.raises(InputError, match="--state-order y,x,vy,vx"):
        next(heard(track_file(covariance="y,x,vy,vx", matrices=rounded)))


def test_north_first_columns_are_asked_about_when_nothing_shows_the_order(read):
    steady = X[-1] + np.outer(T, [*X[-1, 2:], 0, 0])
    with pytest.raises(InputError, match=r"in doubt.*--state-order y,x,vy,vx"):
        read(track_file("y,x,vy,vx", states=steady))
    assert len(read(track_file(states=steady))) == len(T) - 1


def test_an_order_that_is_given_is_obeyed_and_doubted_aloud(read, caplog):
    reports = read(track_file(covariance="y,x,vy,vx"), state_order="x,y,vx,vy")
    assert reports[0].matrix[0, 0] == P[1, 1, 1] and "read as the options say" in caplog.text


@pytest.mark.parametrize("source", ["a.csv", "-"])
def test_protect_sends_nothing_of_a_north_first_covariance(cli, source):
    Path("a.csv").write_text(text := track_file("y,x,vy,vx", "y,x,vy,vx"))
    done = cli("protect", source, stdin=text)
    assert (done.status, done.out) == (2, "") and "--state-order" in done.err


ANGLES = {
    "from east": (lambda a: 90 - a, {"orientation_from": "east"}),
    "anticlockwise": (lambda a: -a, {"orientation_from": "north-anticlockwise"}),
    "of the minor axis": (lambda a: a + 90, {"orientation_from": "east-clockwise"}),
    "radians": (np.radians, {"orientation_unit": "rad"}),
    "radians from east": (
        lambda a: np.radians(90 - a),
        {"orientation_unit": "rad", "orientation_from": "east"},
    ),
}


@pytest.mark.parametrize("form", ANGLES)
def test_an_ellipse_whose_angle_is_another_is_asked_about(read, form):
    angle, options = ANGLES[form]
    name, value = next(iter(options.items()))
    with pytest.raises(InputError, match=f"--{name.replace('_', '-')} {value}[ ,]"):
        read(ellipse_file(angle))
    reports = read(ellipse_file(angle), **options)
    np.testing.assert_allclose([r.ellipse for r in reports], np.transpose(ellipses())[1:])


def test_the_command_takes_the_ellipses_options(cli):
    text, command = (
        ellipse_file(lambda a: np.radians(90 - a)),
        ("protect", "-", "--policy=fewer", "--every=1"),
    )
    assert "--orientation-unit" in cli(*command, stdin=text).err
    done = cli(*command, "--orientation-unit=rad", "--orientation-from=east", stdin=text)
    sent = json.loads(done.out.splitlines()[-1])["ellipse"]
    assert sent["orientation_deg"] == pytest.approx(ellipses()[2][-1])


@pytest.mark.parametrize("kind", ["ekf", "pdaf", "imm", "ranging"])
def test_a_track_that_keeps_the_conventions_raises_no_alarm(whole, caplog, kind):
    for seed, motion in enumerate(["two legs", "straight", "still"]):
        states, matrices = getattr(other_trackers, kind)(other_trackers.draw(seed, motion, T))
        whole(track_file(states=states, matrices=matrices))
        whole(ellipse_file(np.round, "orientation_deg", states.round(2), matrices))
    assert all(message.startswith("the jumps do not show") for message in caplog.messages)


@pytest.mark.parametrize("rows", [4, 6, 8])
@pytest.mark.parametrize("unit", [np.positive, np.radians])
def test_a_short_track_with_its_angle_from_east_is_never_read_in_silence(read, caplog, rows, unit):
    text = "".join(ellipse_file(lambda a: unit(90 - a)).splitlines(keepends=True)[: rows + 1])
    try:
        read(text)
    except InputError as error:
        assert "--orientation" in str(error)
    else:
        assert "--orientation-from east" in caplog.text
    caplog.clear()
    read(text, orientation_from="east", orientation_unit="rad" if unit is np.radians else "deg")
    assert not caplog.text


def test_a_twist_is_turned_whatever_the_case_of_its_header(whole):
    head, rows = odometry("rostopic", yaw=0.01 * T + 1).split("\n", 1)
    np.testing.assert_allclose([r.state for r in whole(f"{head.upper()}\n{rows}")], X[1:])


def test_rostopic_stamps_turned_into_seconds_are_not_taken_for_nanoseconds(whole):
    fields = ["position.x", "position.y", "velocity.x", "velocity.y"]
    text = table(**{"field.header.stamp": 1.7e9 + T}, **named([f"field.{f}" for f in fields], X))
    with pytest.raises(InputError, match="--time-unit s"):
        whole(text)
    np.testing.assert_array_equal(whole(text, time_unit="s")[-1].times, 1.7e9 + T)


def test_a_course_in_radians_is_asked_about(read):
    columns = {"t": T, "x": -3 * T, "y": -4 * T, "speed_m_s": 5, "course": np.arctan2(-3, -4)}
    with pytest.raises(InputError, match="--course-unit"):
        read(table(**columns))
    np.testing.assert_allclose(read(table(**columns), course_unit="rad")[-1].state[2:], [-3, -4])
    northward = table(t=T, x=0.26 * T, y=5 * T, speed_m_s=5, course=3)
    assert read(northward)[-1].state[2] == pytest.approx(0.26, abs=0.01)


@pytest.mark.parametrize("order", ["x,y,vx,vy", "x,vx,ax,y,vy,ay"])
@pytest.mark.parametrize(
    ("form", "first", "part"),
    [
        ("cov_{}", 0, "all"),
        ("P{:02d}", 1, "all"),
        ("covariance[{}]", 0, "upper"),
        ("StateCovariance_{:2d}", 1, "lower"),
    ],
)
def test_a_matrix_in_one_row(read, order, form, first, part):
    matrices = ordered(order)[1]
    size = len(matrices[0])
    rows = {"all": (), "upper": np.triu_indices(size), "lower": np.tril_indices(size)}[part]
    text = table(t=T, **named(NAMES, X), **counted(form, matrices[:, *rows], first))
    assert_same(read(text, state_order=order))
    if size == 4:
        assert_same(read(text))
    else:
        with pytest.raises(InputError, match="--state-order"):
            read(text)


def test_numbers_that_are_no_covariance_are_refused(read):
    with pytest.raises(InputError, match=r"'c0' to 'c15'.*--covariance-columns"):
        read(table(t=T, **named(NAMES, X), **counted("c{}", np.linalg.cholesky(P))))


@pytest.mark.parametrize("order", ["x,vx,y,vy", "x,vx,y,vy,z,vz"])
@pytest.mark.parametrize(
    ("time", "state", "matrix", "first"),
    [("UpdateTime", "State_{}", "StateCovariance_{}", 1), ("t", "x{}", "P_{}", 0)],
)
def test_a_state_in_numbered_columns(read, order, time, state, matrix, first):
    states, matrices = ordered(order)
    columns = counted(state, states, first) | counted(matrix, matrices, first)
    text = table(**{time: T}, TrackID=7, **columns)
    with pytest.raises(InputError, match="--state-order"):
        read(text)
    assert_same(reports := read(text, state_order=order))
    assert reports[0].track == "7"


def test_variances_by_name_and_columns_that_are_not_read(whole, caplog):
    block = {"var_x": P[:, 0, 0], "cov_xy": P[:, 0, 1], "var_y": P[:, 1, 1]}
    reports = whole(table(t=T, **named(NAMES, X), **block, sigma_vx=1))
    assert (reports[-1].matrix[:2, :2] == P[-1, :2, :2]).all() and "sigma_vx" in caplog.text


EPOCH = 1_700_000_000
BLOCKS = np.where(np.kron(np.eye(2), np.ones((2, 2))), P, np.nan)
STAMPS = {
    "rostopic": {"%time": (EPOCH + T.astype(int)) * 10**9 + 5_000_000},
    "bagpy": {"Time": EPOCH + T + 0.3, "header.stamp.secs": EPOCH + T.astype(int)},
    "ros2": {"header.stamp.sec": EPOCH + T.astype(int), "header.stamp.nanosec": 250_000_000},
    "plotjuggler": {"__time": EPOCH + T + 0.3, "/odom/header/stamp": EPOCH + T + 0.25},
}
STAMPS["rostopic"]["field.header.stamp"] = STAMPS["rostopic"]["%time"] + 245_000_000
STAMPS["bagpy"]["header.stamp.nsecs"] = 250_000_000
SPELLINGS = {
    "rostopic": lambda path: "field." + path.replace("#", ""),
    "bagpy": lambda path: path.replace("#", "_"),
    "ros2": lambda path: path.replace("#", "[") + "]" * ("#" in path),
    "plotjuggler": lambda path: "/odom/" + path.replace(".", "/").replace("#", "."),
}


def odometry(tool, yaw=0 * T, is_in_body=True, frame="map"):
    states, matrices = ordered("y,x,vy,vx" if frame == "map_ned" else "x,y,vx,vy")
    attitude = Rotation.from_euler("z", yaw[:, None])
    back = attitude.inv().as_matrix()[:, :2, :2] if is_in_body else np.eye(2)[None]
    pose, twist = np.zeros((2, len(T), 6, 6))
    pose[:, :2, :2] = matrices[:, :2, :2]
    twist[:, :2, :2] = back @ matrices[:, 2:, 2:] @ back.transpose(0, 2, 1)
    velocities = np.hstack([(back @ states[:, 2:, None])[..., 0], np.zeros((len(T), 4))])
    fields = {
        "header.frame_id": frame,
        "child_frame_id": "boat",
        **named([f"pose.pose.position.{k}" for k in "xyz"], states[:, :3] * [1, 1, 0]),
        **named([f"pose.pose.orientation.{k}" for k in "xyzw"], attitude.as_quat()),
        **counted("pose.covariance#{}", pose),
        **named(
            [f"twist.twist.{a}.{k}" for a, k in product(["linear", "angular"], "xyz")], velocities
        ),
        **counted("twist.covariance#{}", twist),
    }
    return table(**STAMPS[tool], **{SPELLINGS[tool](path): v for path, v in fields.items()})


@pytest.mark.parametrize("tool", STAMPS)
def test_odometry_needs_no_options(whole, caplog, tool):
    assert_same(reports := whole(odometry(tool)), BLOCKS, EPOCH + 0.25)
    assert reports[0].track == "boat" and not caplog.text


def test_odometry_with_no_header_and_on_a_pipe(read):
    assert_same(read(odometry("ros2").partition("\n")[2]), BLOCKS, EPOCH + 0.25)


@pytest.mark.parametrize("frame", ["map", "map_ned"])
def test_a_twist_is_turned_from_the_bodys_frame(whole, frame):
    assert_same(whole(odometry("rostopic", 1 + T / 100, frame=frame)), BLOCKS, EPOCH + 0.25)


def test_a_twist_in_the_fixed_frame_is_asked_about(whole):
    text = odometry("bagpy", np.arctan2(X[:, 3], X[:, 2]), is_in_body=False)
    with pytest.raises(InputError, match="--velocity-frame"):
        whole(text)
    assert_same(whole(text, velocity_frame="fixed"), BLOCKS, EPOCH + 0.25)


def test_another_message_with_its_stamps_and_a_covariance_left_at_zero(whole):
    position = np.zeros((len(T), 3, 3))
    position[:, :2, :2] = P[:, :2, :2]
    fields = {
        **named([f"field.{a}.{k}" for a, k in product(["position", "velocity"], "xy")], X),
        **counted("field.position_covariance{}", position[:, *np.triu_indices(3)]),
        **counted("field.velocity_covariance{}", np.zeros((len(T), 6))),
    }
    expected = BLOCKS.copy()
    expected[:, 2:, 2:] = np.nan
    stamps = {"%time": T.astype(int) * 10**9, "field.header.stamp": 0}
    assert_same(whole(table(**stamps, **fields)), expected)


def test_odometry_serves_as_an_own_track(tmp_path):
    (tmp_path / "a.csv").write_text(odometry("rostopic"))
    path = read_path(tmp_path / "a.csv", None, CsvOptions(), keeps_wild=True)
    np.testing.assert_allclose(path.waypoints - [EPOCH + 0.25, 0, 0], np.c_[T, X[:, :2]], atol=1e-6)


def with_priors():
    F, Q = other_trackers.motion_matrices(25, CASE.q)
    priors = np.r_[X[:1], X[:-1] @ F.T], np.r_[2 * P[:1], F @ P[:-1] @ F.T + Q]
    states, matrices = (np.stack(pair, 1) for pair in zip(priors, (X, P), strict=True))
    return T.repeat(2), states.reshape(-1, 4), matrices.reshape(-1, 4, 4)


def test_of_a_prior_and_its_posterior_the_later_is_used(read, whole, caplog):
    times, states, matrices = with_priors()
    assert_same(read(track_file(times=times, states=states, matrices=matrices)))
    assert "left out" in caplog.text
    alone = read(table(t=times, **named(NAMES, states)))
    np.testing.assert_array_equal([r.state for r in alone], X[1:])
    assert_same(whole(track_file(times=times[::-1], states=states[::-1], matrices=matrices[::-1])))


def test_a_missed_scan_leaves_a_prior_alone_at_its_time(read):
    times, states, matrices = (np.delete(each, [11, 59], axis=0) for each in with_priors())
    reports = read(track_file(times=times, states=states, matrices=matrices))
    assert [r.times[-1] for r in reports] == T[1:].tolist()
    np.testing.assert_array_equal([reports[k].state for k in (4, 5, -1)], states[[10, 12, -1]])


def test_two_tracks_under_one_name_are_not_a_prior_and_a_posterior(read):
    states = np.stack([X, X + np.array([20_000, 0, 0, 0])], 1).reshape(-1, 4)
    with pytest.raises(InputError, match="the name of each one's track"):
        read(table(t=T.repeat(2), **named(NAMES, states)))


def test_repeats_and_tracks_of_one_row_are_warned_of(read, caplog):
    header, *rows = table(track=["a"] * len(T), t=T, **named(NAMES, X)).splitlines()
    read("\n".join([header, *rows[:5], *rows[4:], "b" + rows[0][1:]]))
    assert "1 row repeated exactly is left out" in caplog.text
    assert "1 track with only one update is left out: ['b']" in caplog.text


FOREIGN = {
    "TTM": "$RATTM,01,2.500,45.0,T,9.00,10.0,T,,,N,B,T,,080000.00,A*00\n",
    "AIS": "!AIVDM,1,1,,A,13u?etPv2;0n:dDPwUM1U1Cb069D,0*24\n",
    "NMEA": "2026-01-01T08:00:00Z $GPGLL,5000.00,N,00100.00,W,080000,A\n",
    "Cursor-on-Target": '<?xml version="1.0"?><event uid="B"><point lat="1"/></event>',
    "KML": '<kml xmlns="k"><Document/></kml>',
    "ROS bag": "#ROSBAG V2.0\n",
    "YAML": "header: \n  seq: 1\n",
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_format_that_is_not_read_is_named(read, name):
    with pytest.raises(InputError, match=f"{name}.*CSV"):
        read(FOREIGN[name])


@pytest.mark.parametrize("name", ["TTM", "Cursor-on-Target", "ROS bag"])
def test_the_reader_of_scans_names_it_too(tmp_path, name):
    with pytest.raises(InputError, match=f"{name}.*CSV"):
        scans_in(tmp_path, FOREIGN[name])


@needs_shared
def test_the_reference_exports_agree():
    folder = SHARED / "cases" / "exports"
    forms = {"flat-matrix": None, "matlab-table": "x,vx,y,vy", "north-first": "y,x,vy,vx"}
    forms |= {"ros-odometry": None, "prior-and-posterior": None}
    first, *others = (
        list(read_reports(folder / f"{name}.csv", state_order=order))[50]
        for name, order in forms.items()
    )
    for report in others:
        np.testing.assert_allclose(report.state, first.state, rtol=1e-7)
        np.testing.assert_allclose(report.matrix[:2, :2], first.matrix[:2, :2], rtol=1e-7)
    oval = list(read_reports(folder / "ellipse-from-east.csv", orientation_from="east"))[50]
    np.testing.assert_allclose(oval.ellipse, np.ravel(ellipses(first.matrix[None])), rtol=1e-5)
