import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from tracker import InputError, read_reports

RANDOM = np.random.default_rng(0)
T = 4.0 * np.arange(6)
X = RANDOM.normal([9000, -4000, 3, -2], [50, 50, 1, 1], (6, 4))
ROOTS = RANDOM.normal(size=(6, 4, 9)) * np.array([500, 500, 2, 2])[:, None]
P = ROOTS @ ROOTS.transpose(0, 2, 1)
THEIRS = [0, 2, 1, 3]


def packed(kind, compressed=True, **arrays):
    data = io.BytesIO()
    if kind == "mat":
        savemat(data, arrays, do_compression=compressed)
    else:
        (np.savez_compressed if compressed else np.savez)(data, **arrays)
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def call(data, name="T7.dat", **options):
        (tmp_path / name).write_bytes(data)
        return list(read_reports(tmp_path / name, **options))

    return call


def assert_same(reports, start=0):
    assert [(r.track, len(r.times), r.rounding) for r in reports] == [
        ("T7", count, None) for count in range(2, 7)
    ]
    np.testing.assert_array_equal(reports[-1].times, start + T)
    np.testing.assert_array_equal([r.state for r in reports], X[1:])
    np.testing.assert_array_equal([r.matrix for r in reports], P[1:])


def cells(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


both = pytest.mark.parametrize("kind", ["mat", "npz"])


@both
@pytest.mark.parametrize(
    "arrays",
    [
        {"times": T, "states": X, "covariances": P},
        {"t": T[None], "x": X.T, "P": P.transpose(1, 2, 0), "T": 4.0, "note": "text"},
        {"time_s": T.astype(int)[::-1], "xs": X[::-1, :, None], "Ps": P[::-1].reshape(6, 16)},
    ],
)
def test_usual_names_and_either_axis_order(read, kind, arrays):
    assert_same(read(packed(kind, **arrays)))


def test_matlab_structs_cells_and_datenums(read):
    assert_same(read(packed("mat", log={"t": T, "x": X.T, "P": cells(P), "z": 1j})))
    fields = [(name, object) for name in ("UpdateTime", "State", "StateCovariance")]
    assert_same(
        read(packed("mat", False, history=np.array(list(zip(T, X, P, strict=True)), fields)))
    )
    # 1 January 2026.
    assert_same(read(packed("mat", t=739_983 + T / 86400, x=X, P=P)), 1_767_225_600)


def test_numpy_dates_and_track_names(read):
    times = np.datetime64("2026-01-01") + T.astype("timedelta64[s]")
    twice = {key: np.concatenate([a, a]) for key, a in {"t": times, "x": X, "P": P}.items()}
    reports = read(packed("npz", **twice, track=["T7"] * 6 + ["other"] * 6))
    assert_same(reports[:5], 1_767_225_600)
    assert {report.track for report in reports[5:]} == {"other"}


@both
def test_options_give_names_order_and_units(read, kind):
    order = [0, 2, 1, 3, 3]
    data = packed(kind, when=T * 1000, mine=X[:, order], C=P[:, order][:, :, order])
    options = {"state_order": "x vx y vy turn", "time_unit": "ms"}
    names = {"times": "when", "states": "mine", "covariances": "C"}
    assert_same(read(data, arrays=names, **options))
    alone = read(data, arrays=names | {"covariances": "none"}, velocity_unit="km/h", **options)[-1]
    np.testing.assert_allclose(alone.state, X[-1] / [1, 1, 3.6, 3.6])
    assert np.isnan(alone.matrix).all()


@both
@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"t": T, "mine": X}, "no array for 'states' among.*--states-array"),
        ({"t": T, "x": X, "xhat": X}, "could each be the states"),
        ({"t": T, "x": X, "Sigma": P}, "'Sigma' has the shape of covariances"),
        ({"t": T, "x": X[:5]}, r"shape \(5, 4\) for 6 times"),
        ({"t": T, "x": np.hstack([X, X[:, :1]])}, "--state-order"),
        ({"t": T, "x": X[:, THEIRS]}, "--state-order x,vx,y,vy"),
        ({"t": T[:4], "x": X[:4]}, "either axis"),
        ({"t": T, "x": X * 1j}, "'x' is not an array of real numbers"),
        ({"t": T, "x": cells([X[0]] * 5 + [X])}, "'x' is not an array of real numbers"),
        ({"t": np.where(T == 8, np.nan, T), "x": X}, "update 3: the time is nan"),
        ({"t": T, "x": X, "P": np.triu(P)}, "update 2: .*symmetric"),
    ],
)
def test_a_fault_or_a_doubt_is_named(read, kind, arrays, message):
    with pytest.raises(InputError, match=rf"T7\.dat: .*{message}"):
        read(packed(kind, **arrays))


def test_nothing_is_unpickled(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    assert_same(read(packed("npz", t=T, x=X, P=P, settings=cells([Trap()]))))
    assert not (tmp_path / "sprung").exists()


@both
def test_the_unpacked_size_is_limited(read, kind, monkeypatch):
    for module in ("packed", "tracks.array_files"):
        monkeypatch.setattr(f"tracker.files.{module}.MAX_FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(packed(kind, t=T, x=X, a=np.zeros(8000), b=np.zeros(8000)))


def test_other_formats_are_named(read):
    workbook, single = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(workbook, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    np.save(single, X)
    for data, name, message in [
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "a.mat", "version 7.3.*'-v7'"),
        (b"# Created by Octave\n", "a.mat", "'-v7'"),
        (workbook.getvalue(), "a.xlsx", "spreadsheet"),
        (single.getvalue(), "a.npy", "savez"),
    ]:
        with pytest.raises(InputError, match=message):
            read(data, name)


SAMPLES = [packed("npz", t=T, x=X), packed("mat", False, s={"t": T, "x": cells(X), "a": "b"})]


@settings(max_examples=150)
@given(st.sampled_from(SAMPLES), st.floats(0, 0.999), st.integers(0, 255))
def test_a_damaged_byte_is_refused_or_changes_at_most_one_update(read, sample, place, byte):
    data = bytearray(sample)
    data[int(place * len(data))] = byte
    try:
        reports = read(data, "a.mat" if sample is SAMPLES[1] else "a.npz")
    except InputError as error:
        assert data != sample and "\n" not in str(error)
        return
    if reports[-1].times.tolist() == T.tolist():
        changed = np.array([report.state for report in reports]) != X[1:]
        # A damaged type changes the meaning of a whole cell.
        assert changed.any(axis=1).sum() <= 1
