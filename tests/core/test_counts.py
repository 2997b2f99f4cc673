import numpy as np
import pytest
from qiskit.primitives import BitArray
from qiskit.result import Counts

from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatError

SETTINGS = MeasurementSettings.from_paulis(["XYZ"])
PLAIN = {"001": 3, "110": 5}


@pytest.mark.parametrize(
    "counts",
    [
        PLAIN,
        {"0 01": 3, "1 10": 5},
        {"0x1": 3, "0x6": 5},
        {1: 3, np.int64(6): np.int32(5)},
        {"001": 3.0, "110": 5.0, "111": 0},
        {"001": 1, 1: 2, "110": 5},
        Counts({"0x1": 3, "0x6": 5}, memory_slots=3),
        BitArray.from_counts(PLAIN),
    ],
)
def test_ordinary_counts_read_alike(counts):
    assert MeasurementRecord.from_counts(SETTINGS, [counts]).counts == [PLAIN]


def test_big_order_puts_site_zero_on_the_left():
    record = MeasurementRecord.from_counts(SETTINGS, [PLAIN], bit_order="big")
    assert record.counts == [{"100": 3, "011": 5}]


def test_frequencies_with_shots_become_counts():
    record = MeasurementRecord.from_counts(SETTINGS, [{"001": 0.375, "110": 0.625}], shots=8)
    assert record.counts == [PLAIN]
    with pytest.raises(XplatError, match="cannot come from 5 shots"):
        MeasurementRecord.from_counts(SETTINGS, [{"001": 0.5, "110": 0.5}], shots=5)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([PLAIN, PLAIN], "counts for 2 settings"),
        (PLAIN, "one entry per circuit"),
        ([{"01": 2}], "width 2"),
        ([{"012": 2}], "digits"),
        ([{8: 2}], "out of range"),
        ([{"001": -1, "000": 4}], "not negative"),
        ([{"001": float("nan")}], "finite"),
        ([{"001": 0.4, "000": 0.6}], "frequencies"),
        ([{"001": "3"}], "must be a number"),
        ([{}], "empty"),
    ],
)
def test_bad_counts_are_refused(counts, message):
    with pytest.raises(XplatError, match=message):
        MeasurementRecord.from_counts(SETTINGS, counts)
