import json
import os
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import random_statevector

from qiskit_xplat import (
    MeasurementRecord,
    MeasurementSettings,
    XplatError,
    compare,
    fidelity_matrix,
)
from qiskit_xplat.core import files
from tests.oracles import measure

NAME = 'Лаб 東京 $x_1$ "[{" \\'


@pytest.fixture
def saved(tmp_path):
    settings = MeasurementSettings.random(2, 30, seed=1)
    record = measure(settings, random_statevector(4, 1), 200, np.random.default_rng(1), name=NAME)
    record.save(tmp_path / "record.json")
    return record, tmp_path / "record.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_load_however_an_editor_saves_them(saved, encoding):
    record, path = saved
    text = json.dumps(json.loads(path.read_bytes()), indent=3, sort_keys=True, ensure_ascii=False)
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    loaded = MeasurementRecord.load(path)
    assert (loaded.name, loaded.counts, loaded.settings) == (NAME, record.counts, record.settings)


def test_whole_numbers_may_be_written_with_a_point(saved):
    record, path = saved
    replace(record, qubits=(4, 2), leaked_shots=3).save(path)
    path.write_text(json.dumps(json.loads(path.read_bytes(), parse_int=float)))
    loaded = MeasurementRecord.load(path)
    assert (loaded.qubits, loaded.leaked_shots, loaded.counts) == ((4, 2), 3, record.counts)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "Upgrade"),
        (lambda text: text.replace("qiskit-xplat/record", "other"), "format"),
        (lambda text: text.replace('"kind"', '"name": "b", "kind"'), "twice"),
        (lambda text: text.replace('"counts"', '"count"'), "one of the fields"),
        (lambda text: "[" * 10**6, "nested deeper"),
    ],
)
def test_damaged_files_are_named_and_refused(saved, change, message):
    _, path = saved
    path.write_text(change(path.read_text("utf-8")), "utf-8")
    with pytest.raises(XplatError, match=rf"record\.json.*{message}"):
        MeasurementRecord.load(path)


def test_oversized_file_is_refused_unread(tmp_path):
    with open(tmp_path / "big.json", "wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)
    with pytest.raises(XplatError, match="larger than the limit"):
        MeasurementSettings.load(tmp_path / "big.json")


def test_failed_write_leaves_the_old_file(saved, monkeypatch):
    record, path = saved
    before = path.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(XplatError, match="No space"):
        replace(record, name="new").save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_names_stay_plain_text_in_tables_and_figures(saved, tmp_path):
    record = replace(saved[0], name="_a $\\nosuch$ \x1b[31m\n")
    matrix = fidelity_matrix([record, record])
    for text in (str(matrix), str(compare(record, record))):
        assert "_a $\\nosuch$ \\x1b[31m\\n" in text
    # As mathematics, the unknown command would fail to draw.
    figure = matrix.plot()
    figure.savefig(tmp_path / "matrix.png")
    assert "\x1b" not in figure.axes[0].get_xticklabels()[0].get_text()
