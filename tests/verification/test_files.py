"""Tables and shadow text, as labs and their spreadsheets write them."""

import json

import numpy as np
import pytest

from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatError
from qiskit_xplat.verification.formats import settings_file

SETTINGS = MeasurementSettings.from_paulis(["XYZ", "ZZX"])
COUNTS = [{"001": 2, "110": 1}, {"000": 1, "011": 1}]
TABLE = "setting,outcome,count\n0,001,2\n0,110,1\n1,000,1\n1,011,1\n"
SHADOW = "3\nZ -1 Y 1 X 1\nX 1 Z -1 Z -1\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "data").write_bytes(text.encode(encoding))
        return MeasurementRecord.from_file(tmp_path / "data", **options)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "Run of 3 May, café;;\r\n;;\r\n"
        + TABLE.upper().replace(",", ";").replace("\n", "\r\n;;\r\n"),
        "Count\tBit string\tSetting\tnote\n2.0\t1\t1\ta\n1\t110\t1\n1\t0\t2\n1\t11\t2\nTotal\t\t\n",
        'setting,outcome\n1,="011"\n0,\'001\n0,001\n0,110\n1,000\n',
        "basis,outcome,shots\nxyz,0x1,2\nxyz,0x6,1\nzzx,0x0,1\nzzx,0x3,1\n",
        "setting,q2,q1,q0,count\n0,1,1,-1,2\n0,-1,-1,1,1\n1,1,1,1,1\n1,1,-1,-1,1\n",
        "setting,0,1,11,110\nXYZ,,2,0,1\nZZX,1,0,1,\n",
        TABLE.replace(",2\n", ",2.0000e+00\n"),
        json.dumps(COUNTS),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_tables(text, encoding, read):
    record = read(text, encoding, settings=SETTINGS)
    assert (record.settings, record.counts) == (SETTINGS, COUNTS)


def test_big_bit_order_turns_labels_and_outcomes(read):
    record = read("basis,outcome,count\nZYX,100,2\nZYX,11,1\nXZZ,0,1\nXZZ,110,1", bit_order="big")
    assert (record.settings, record.counts) == (SETTINGS, COUNTS)


@pytest.mark.parametrize(
    "text",
    [
        SHADOW,
        SHADOW[2:],
        SHADOW.replace("\n", " \n"),
        SHADOW.replace(" ", ",").replace("3", "3,,,,,"),
        "# ions\n" + SHADOW.lower().replace(" ", "\t").replace("\n", "\r\n\r\n"),
        SHADOW.replace(" 1", " +1.0"),
    ],
)
def test_shadow_text(text, read):
    record = read(text, "utf-16")
    assert (record.settings, record.counts) == (SETTINGS, [{"001": 1}, {"110": 1}])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE.replace("001", "1"), "Line 2.*only leading zeros"),
        ("setting,outcome\n0,1\n0,10\n1,11\n", "only leading zeros"),
        ("setting,outcome\n0,9\n1,3\n", "Line 2.*digits '01'"),
        (TABLE.replace("110", "1.1E+2"), "Line 3.*as text"),
        (TABLE.replace(",2\n", ",2.000\n"), "thousands"),
        (TABLE.replace(",2\n", ",2,000\n"), "4 cells"),
        (TABLE.replace(",2\n", ",0.5\n"), "whole number"),
        (TABLE.replace("\n1,", "\n2,"), r"missing or unknown: \[1, 2\]"),
        (TABLE.replace("\n1,011", "\n,011"), "Line 5"),
        (TABLE.replace("count", "count,Counts"), "Keep one"),
        ("setting,basis,outcome\n0,ZYX,001\n1,XZZ,001\n", "not those of"),
        (TABLE.replace("count", "n"), "'n', and none called"),
        (TABLE.replace("\n0,110", "\n#REF!,110"), "Line 3"),
        (TABLE.replace(",2\n", ",1.2E+05\n"), "rounded"),
        ("a,b\n0,1\n", "needs a header"),
        ("", "empty"),
    ],
)
def test_bad_tables_are_refused_with_their_cause(text, cause, read):
    with pytest.raises(XplatError, match=cause):
        read(text, settings=SETTINGS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE, "Give the settings"),
        (SHADOW[:-6], "Line 3"),
        (SHADOW.replace("Y 1", "Y 0"), "Line 2.*1 or -1"),
        (SHADOW.replace("3", "4"), "4 pairs"),
        (SHADOW.replace("3\nZ", "I"), "above its first shot"),
        (f"basis,outcome\n{'Z' * 20},1\n{'Z' * 20},{'1' * 15}00000\n", "15 digits"),
    ],
)
def test_files_that_need_no_settings_are_refused_too(text, cause, read):
    with pytest.raises(XplatError, match=cause):
        read(text)


def test_our_own_formats_are_told_apart(read, tmp_path):
    record = read(SHADOW, name="lab")
    record.save(tmp_path / "a")
    record.to_npz(tmp_path / "b")
    for name in "ab":
        assert MeasurementRecord.from_file(tmp_path / name).counts == record.counts
    document = json.loads((tmp_path / "a").read_text()) | {"bit_order": "big"}
    assert read(json.dumps(document)).counts == [{"100": 1}, {"011": 1}]
    with pytest.raises(XplatError, match="states the bit order"):
        read(json.dumps(document), bit_order="little")


def test_long_lists_of_pauli_bases_are_stored_by_number(tmp_path, monkeypatch):
    monkeypatch.setattr(settings_file, "_MAX_SPELLED_OUT", 5)
    MeasurementRecord.from_counts(SETTINGS, COUNTS).save(tmp_path / "a")
    document = json.loads((tmp_path / "a").read_text())
    assert (document["version"], document["settings"]["bases"]) == (2, ["012", "220"])
    assert MeasurementRecord.load(tmp_path / "a").settings == SETTINGS


def test_a_graph_whose_sites_were_saved_with_decimals(tmp_path):
    MeasurementSettings.complete(3, window=2, graph=[(0, 1), (0, 2)]).save(tmp_path / "a")
    text = (tmp_path / "a").read_text()
    (tmp_path / "b").write_text(json.dumps(json.loads(text, parse_int=float)))
    MeasurementSettings.load(tmp_path / "b").save(tmp_path / "b")
    assert (tmp_path / "b").read_text() == text


def test_eigenvalues_as_outcomes():
    record = MeasurementRecord.from_outcomes(SETTINGS, np.array([[-1, 1, 1], [1, -1, -1]]))
    assert record.counts == [{"001": 1}, {"110": 1}]
