"""SEG-Y files, built byte by byte from the standard's offsets."""

import os
import struct

import numpy as np
import pandas as pd
import pytest

import ngma

segyio = pytest.importorskip("segyio")
DATA = np.random.default_rng(0).integers(-100, 100, (64, 5)).astype(float)
TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8"}
RECORD = 240 + 4 * len(DATA)


def built(path, data=DATA, order=">", code=5, binary=None, fields=None, texts=0):
    """``binary`` and ``fields`` map an offset to a type and a value, or a value for each trace."""
    rng = np.random.default_rng(1)
    head = bytearray(rng.bytes(3200) + bytes(300) + bytes(100) + rng.bytes(3200 * texts))
    head[3300:3500] = rng.bytes(200)
    usual = {3216: ("H", 2000), 3220: ("H", len(data)), 3224: ("H", code), 3504: ("h", texts)}
    for at, (kind, value) in (usual | (binary or {})).items():
        struct.pack_into(order + kind, head, at, value)
    usual = {0: ("i", range(data.shape[1])), 114: ("H", len(data)), 116: ("H", 2000)}
    for k, column in enumerate(data.T):
        header = bytearray(232) + rng.bytes(8)
        for at, (kind, value) in (usual | (fields or {})).items():
            struct.pack_into(order + kind, header, at, np.broadcast_to(value, data.shape[1])[k])
        if code == 1:  # IBM floats, all under the exponent 3, so with leading zeros
            words = (column < 0) * 2**31 + 67 * 2**24 + abs(column) * 16**3
            head += header + words.astype(order + "u4").tobytes()
        else:
            head += header + column.astype(order + TYPES.get(code, "f4")).tobytes()
    path.write_bytes(head)
    return path


def records(path):
    """Return each trace's number, as its header gives it, and its samples."""
    body = path.read_bytes()[3600:]
    starts = range(0, len(body), RECORD)
    return {
        struct.unpack_from(">i", body, at)[0]: np.frombuffer(body, ">f4", len(DATA), at + 240)
        for at in starts
    }


@pytest.fixture
def source(tmp_path):
    return tmp_path / "line.sgy"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out.sgy"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, *TYPES])
def test_every_format_is_read_in_either_order_and_written_as_floats(source, target, order, code):
    frame = ngma.read_segy(built(source, order=order, code=code))
    assert np.array_equal(frame, DATA) and frame.attrs["dt"] == frame.index[1] == 0.002
    ngma.write_segy(target, frame / 8, like=source)
    endian = "big" if order == ">" else "little"
    with segyio.open(target, ignore_geometry=True, endian=endian) as file:
        assert np.array_equal(file.trace.raw[:].T, DATA / 8)


def test_a_length_that_reads_as_another_in_the_wrong_order(source):
    data = np.arange(2048.0 * 10).reshape(2048, 10)
    assert np.array_equal(ngma.read_segy(built(source, data, "<")), data)


@pytest.mark.parametrize("order", "<>")
def test_a_copy_is_the_same_file(source, target, order):
    ngma.write_segy(target, ngma.read_segy(built(source, order=order, texts=2)), like=source)
    assert target.read_bytes() == source.read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"code": 4}, "format is 4"),
        ({"code": 7}, "format is 7"),
        ({"code": 0}, "format is 0"),
        ({"binary": {3504: ("h", -1)}}, "does not count"),
        ({"binary": {3296: ("I", 0x02010403)}}, "in pairs"),
        ({"binary": {3500: ("B", 2), 3506: ("I", 1)}}, "more than one header"),
        ({"binary": {3220: ("H", 63)}}, "reading it gave"),
        ({"fields": {114: ("H", [64, 60, 68, 64, 64])}}, "claim"),
        ({"fields": {116: ("H", [2000, 4000, 2000, 2000, 2000])}}, "share a sample interval"),
        ({"fields": {108: ("h", [0, 0, 0, 0, 30000])}}, "about one time"),
    ],
)
def test_what_would_be_misread_is_refused(source, options, message):
    with pytest.raises(ValueError, match=message):
        ngma.read_segy(built(source, **options))


def test_dead_and_dummy_traces_are_missing(source):
    fields = {28: ("h", [1, 2, 0, 3, 1]), 108: ("h", [100, 0, 100, 0, 100])}
    frame = ngma.read_segy(built(source, fields=fields))
    assert frame.isna().all().tolist() == [False, True, False, True, False]
    assert frame.shape == DATA.shape and frame.index[0] == 0.1


def test_each_trace_begins_at_its_own_delay_and_goes_back_there(source, target):
    built(source, fields={108: ("h", [0, 20, 200, -4, 1]), 214: ("h", [0, 1, -10, 0, 10])})
    frame = ngma.read_segy(source)
    assert frame.apply(pd.Series.first_valid_index).tolist() == [0, 0.02, 0.02, -0.004, 0.01]
    assert all(np.array_equal(frame[k].dropna(), DATA[:, k]) for k in frame)
    assert ngma.read_segy(source, slice(1, 3)).index[0] == 0.02
    pieces = pd.concat([ngma.read_segy(source, slice(k, k + 1)) for k in frame], axis=1)
    for same in frame, pieces, frame.to_numpy(), DATA:
        ngma.write_segy(target, same, like=source)
        assert target.read_bytes() == source.read_bytes()


def test_a_delay_between_samples_is_said(source, target):
    with pytest.warns(ngma.DataWarning, match="part of a sample"):
        frame = ngma.read_segy(built(source, fields={108: ("h", [0, 1, 3, 5, 2])}))
    ngma.write_segy(target, frame, like=source)
    assert target.read_bytes() == source.read_bytes()


def test_no_interval_is_invented(source):
    frame = ngma.read_segy(built(source, binary={3216: ("H", 0)}, fields={116: ("H", 0)}))
    assert frame.index.name == "sample" and ngma.Deconvolution(frame).dt is None
    slow = built(source, binary={3216: ("H", 0)}, fields={116: ("H", 40000)})
    assert ngma.read_segy(slow).attrs["dt"] == 0.04
    with pytest.warns(ngma.DataWarning, match=r"0\.002 s.*0\.001 s"):
        assert ngma.read_segy(built(source, fields={116: ("H", 1000)})).attrs["dt"] == 0.002


def test_columns_go_under_their_own_headers(source, target):
    frame = ngma.read_segy(built(source))
    for some in pd.concat([frame[k] for k in (4, 3, 2, 1, 0)], axis=1), frame[[3, 1]], frame[2]:
        ngma.write_segy(target, some, like=source)
        assert [*records(target)] == [*pd.DataFrame(some)]
        assert all(np.array_equal(values, DATA[:, k]) for k, values in records(target).items())
    for wrong in DATA[:, :3], pd.DataFrame(DATA[:, 2:]), frame.rename(columns={0: -1}), frame[::2]:
        with pytest.raises(ValueError, match="64 samples and 5 traces"):
            ngma.write_segy(target, wrong, like=source)


def test_a_window_goes_back_into_its_traces(source, target):
    frame = ngma.read_segy(built(source, fields={108: ("h", 500)}))
    ngma.write_segy(target, -frame.loc[0.52:0.56, [1]], like=source)
    expected = DATA[:, 1] * np.repeat([1, -1, 1], [10, 21, 33])
    assert np.array_equal(records(target)[1], expected)


def test_a_deconvolution_keeps_the_labels_that_writing_needs(source, target):
    piece = ngma.read_segy(built(source), slice(2, 4)).iloc[8:]
    results = ngma.Deconvolution(piece, wavelet=[0.5, 1.0, 0.2]).fit()
    ngma.write_segy(target, results.innovations, like=source)
    assert results.model.dt == 0.002
    assert records(target)[3][8:] == pytest.approx(results.innovations[3].to_numpy(), rel=1e-6)


@pytest.mark.skipif(os.name == "nt", reason="POSIX links and permissions")
def test_a_file_that_is_replaced_keeps_its_link_and_permissions(source, target):
    built(source).chmod(0o640)
    target.symlink_to(source)
    ngma.write_segy(target, 2 * DATA, like=target)
    with pytest.raises(ValueError, match="Scale them down"):
        ngma.write_segy(target, 1e40 * DATA, like=target)
    assert target.is_symlink() and source.stat().st_mode & 0o777 == 0o640
    assert np.array_equal(ngma.read_segy(source), 2 * DATA)
    assert sorted(source.parent.iterdir()) == [source, target]


@pytest.mark.parametrize("late", [1, 2400])
def test_pieces_on_other_grids_go_back_whole(source, target, late):
    built(source, fields={108: ("h", [0, 0, late, late, late])})
    pieces = [ngma.read_segy(source, part) for part in (slice(2), slice(2, 5))]
    ngma.write_segy(target, pd.concat(pieces, axis=1), like=source)
    assert target.read_bytes() == source.read_bytes()


def test_labels_that_cannot_be_trusted(source, target):
    frame = ngma.read_segy(built(source))
    with pytest.raises(ValueError, match="the columns"):
        ngma.write_segy(target, frame.set_axis([5, 4, 3, 2, 1], axis=1), like=source)
    with pytest.warns(ngma.DataWarning, match="rise evenly"):
        ngma.Deconvolution(frame.drop(frame.index[10:20]))
    assert ngma.Deconvolution([frame[0], frame[1]]).dt == 0.002
