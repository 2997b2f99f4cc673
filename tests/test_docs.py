"""The code in the README and the manual runs, page by page."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_xplat
from tests.execution.ibm_stand_in import StandIn

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if blocks(page, "python")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_code_runs_and_prints_results(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"backend": StandIn(FakeManilaV2()).backend}
    # The stand-in takes the place of the one block that would log in to IBM.
    for block in [code for code in blocks(page, "python") if "QiskitRuntimeService" not in code]:
        exec(block, names)
        printed = capsys.readouterr().out
        assert printed
        assert "nan" not in printed.split()


def test_the_smallest_record_loads(tmp_path):
    [text] = blocks(ROOT / "docs" / "file-formats.md", "json")
    (tmp_path / "record.json").write_text(text)
    assert qiskit_xplat.MeasurementRecord.load(tmp_path / "record.json").counts == [
        {"0": 93, "1": 7}
    ]


def test_importing_the_package_leaves_heavy_libraries_alone():
    code = "import sys, qiskit_xplat; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"cvxpy", "numba", "qiskit_aer", "qiskit_ibm_runtime"}.isdisjoint(loaded)
