"""Parquet, Excel, MATLAB and MDF files give the same log and the same track as their numbers do."""

import contextlib
import io
import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

import ltcar_env as lt
from ltcar_env.tables import limits

pa, pq, openpyxl, h5py, asammdf = map(
    pytest.importorskip, ("pyarrow", "pyarrow.parquet", "openpyxl", "h5py", "asammdf")
)

TIME = np.arange(0, 20, 0.05)
ANGLE = 2 * np.pi * TIME / 20
X, Y = 90 * np.cos(ANGLE), 50 * np.sin(ANGLE)
SPEED = 2 * np.pi / 20 * np.hypot(90 * np.sin(ANGLE), 50 * np.cos(ANGLE))
# Only the file can tell that the distance is in yards.
COLUMNS = {
    "Time": TIME,
    "Speed": 3.6 * SPEED,
    "PosX": X,
    "PosY": Y,
    "Distance": np.cumsum(SPEED) * 0.05 / 0.9144,
}
UNITS = {"Time": "s", "Speed": "km/h", "PosX": "m", "PosY": "m", "Distance": "yd"}


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def parquet():
    fields = [pa.field(name, pa.float64(), metadata={"units": UNITS[name]}) for name in ("Speed", "Distance")]
    table = pa.table({name: COLUMNS[name] for name in ("Speed", "Distance")}, pa.schema(fields))
    table = table.append_column(
        "time", pa.array(np.round(1e3 * TIME).astype("int64"), pa.timestamp("ms", "UTC"))
    )
    table = table.append_column("position", pa.StructArray.from_arrays([X, Y], ["x", "y"]))
    table = table.append_column("driver", pa.array(["a"] * len(X))).append_column(
        "z", pa.array([[1]] * len(X))
    )
    return written(lambda stream: pq.write_table(table, stream, row_group_size=150))


def excel():
    book = openpyxl.Workbook()
    book.active.append(["Best lap", 20.0, 1])
    sheet = book.create_sheet("Data")
    for row in (["A test"], [], list(COLUMNS), list(UNITS.values()), *zip(*COLUMNS.values(), strict=True)):
        sheet.append(row)
    return written(book.save)


def matlab_struct():
    columns = {"t": TIME, "speed_kmh": 3.6 * SPEED, "distance_yd": COLUMNS["Distance"]}
    run = columns | {"position": np.column_stack([X, Y]), "driver": "a", "mass": 900.0}
    return written(lambda stream: savemat(stream, {"run": run}, do_compression=True))


def matlab_channels():
    """As MoTeC exports them, each with its own times."""
    rows = {name: slice(None, None, 2 if name == "Distance" else 1) for name in list(COLUMNS)[1:]}
    channels = {n: {"Time": TIME[at], "Value": COLUMNS[n][at], "Units": UNITS[n]} for n, at in rows.items()}
    return written(lambda stream: savemat(stream, channels))


def hdf5(fill):
    def write(stream):
        with h5py.File(stream, "w", userblock_size=512) as file:
            fill(file)

    return b"MATLAB 7.3 MAT-file".ljust(512) + written(write)[512:]


def matlab_7_3():
    def fill(file):
        for name in list(COLUMNS)[1:]:
            file[f"{name}/Time"], file[f"{name}/Value"] = TIME[None], COLUMNS[name][None]
            file[f"{name}/Units"] = np.array([[ord(letter)] for letter in UNITS[name]], "uint16")
            file[f"{name}/Units"].attrs["MATLAB_class"] = np.bytes_("char")

    return hdf5(fill)


def mdf():
    with asammdf.MDF(version="4.10") as file:
        file.append(
            [asammdf.Signal(COLUMNS[n], TIME, name=n, unit=UNITS[n]) for n in ("PosX", "PosY", "Distance")]
        )
        time = np.arange(0, 20, 0.01)
        counts = np.round(360 * np.interp(time, TIME, SPEED)).astype("uint16")
        file.append(
            [asammdf.Signal(counts, time, name="Speed", unit="km/h", conversion={"a": 0.01, "b": 0.0})]
        )
        return written(file.save)


WRITERS = [parquet, excel, matlab_struct, matlab_channels, matlab_7_3, mdf]


@pytest.mark.parametrize("write", WRITERS)
def test_a_log_and_a_track(write, tmp_path):
    (path := tmp_path / "run.dat").write_bytes(write())
    log, track = lt.load_log(path), lt.load_track(path)
    for name, values in {"speed": SPEED, "x": X, "y": Y, "distance": 0.9144 * COLUMNS["Distance"]}.items():
        assert np.interp(TIME, log.time, getattr(log, name))[:-2] == pytest.approx(values[:-2], abs=0.05), (
            name
        )
    assert track.closed and (track.length, track.speed.max()) == pytest.approx((448.8, SPEED.max()), rel=1e-3)


def test_a_matrix_is_a_track_s_unnamed_columns():
    line = np.column_stack([X, Y, 3 + 0 * X, 5 + 0 * X])
    track = lt.parse_track(written(lambda stream: savemat(stream, {"track": line})))
    assert (track.width_right.mean(), track.width_left.mean()) == pytest.approx((3, 5), abs=0.01)


def test_structs_with_clocks_of_their_own():
    structs = {"gps": {"time": TIME[::4], "x": X[::4], "y": Y[::4]}, "wheels": {"time": TIME, "speed": SPEED}}
    log = lt.load_log(written(lambda stream: savemat(stream, structs)))
    assert log.speed == pytest.approx(SPEED) and log.rates["x"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("write", "library"), [(parquet, "pyarrow"), (excel, "openpyxl"), (matlab_7_3, "h5py"), (mdf, "asammdf")]
)
def test_a_missing_library_names_the_extra(write, library, monkeypatch):
    content = write()
    monkeypatch.setitem(sys.modules, library, None)
    for read in (lt.load_log, lt.parse_track):
        with pytest.raises(lt.InputError, match=rf"needs {library}; pip install 'ltcar\[formats\]'"):
            read(content)


@pytest.mark.parametrize("write", WRITERS)
def test_too_many_rows_and_damage_are_refused(write, monkeypatch):
    content = write()
    with pytest.raises(lt.InputError):
        lt.load_log(content[:600])
    for place in range(200, len(content), len(content) // 8):
        with contextlib.suppress(lt.InputError):
            assert len(lt.load_log(content[:place] + b"\xff" * 4 + content[place + 4 :]).time) > 4
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(lt.InputError, match="the limit is 100"):
        lt.load_log(content)


@pytest.mark.parametrize("write", [parquet, excel, matlab_struct])
def test_what_unpacks_to_too_much_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 5000)
    with pytest.raises(lt.InputError, match="to over the limit"):
        lt.load_log(write())


def test_a_huge_empty_array_is_refused_unread():
    def fill(file):
        for name in ("time", "speed"):
            file.create_dataset(name, (10**11, 1), "f8", chunks=(1000, 1))

    with pytest.raises(lt.InputError, match="100000000000 rows"):
        lt.load_log(hdf5(fill))


def test_other_files_are_never_opened(tmp_path):
    SPEED.tofile(raw := tmp_path / "private")
    with h5py.File(other := tmp_path / "other.h5", "w") as file:
        file["speed"] = SPEED

    def fill(file):
        file["time"], file["speed"] = TIME, h5py.ExternalLink(str(other), "speed")
        file.create_dataset("vx", SPEED.shape, "f8", external=str(raw))

    with pytest.raises(lt.InputError, match="found no speed"):
        lt.load_log(hdf5(fill))


def test_a_zipped_workbook():
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr("run.xlsx", excel())

    assert "'Data' is read" in " ".join(lt.load_log(written(write)).notes)
