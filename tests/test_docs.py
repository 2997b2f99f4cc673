"""The code in the README and the manual runs, page by page."""

import json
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


def run_page(page, names, capsys, without):
    """Run a page's blocks in order, but for those that match a pattern."""
    for block in [code for code in blocks(page, "python") if not re.search(without, code)]:
        exec(block, names)
        printed = capsys.readouterr().out
        assert printed or "print(" not in block
        assert "nan" not in printed.split()


PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if blocks(page, "python")
]


SLOW = {
    "README",
    "coherent-errors",
    "ghz-states",
    "layers",
    "mirror-circuits",
    "qutrits",
    "simulation",
    "wide-registers",
}


@pytest.mark.filterwarnings("ignore:.*Extrapolation has overshot")
@pytest.mark.parametrize(
    "page", [pytest.param(p, id=p.stem, marks=[pytest.mark.slow] * (p.stem in SLOW)) for p in PAGES]
)
def test_code_runs_and_prints_results(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"backend": StandIn(FakeManilaV2()).backend}
    # The stand-in takes the place of the one block that would log in to IBM.
    # Blocks that load OpenQASM into other tools run in tests/vendors/test_tools.py.
    run_page(page, names, capsys, r"QiskitRuntimeService|to_qasm\(\"")


def test_the_smallest_record_loads(tmp_path):
    [text] = blocks(ROOT / "docs" / "file-formats.md", "json")
    (tmp_path / "record.json").write_text(text)
    assert qiskit_xplat.MeasurementRecord.load(tmp_path / "record.json").counts == [
        {"0": 93, "1": 7}
    ]


def test_importing_the_package_leaves_heavy_libraries_alone():
    code = "import sys, qiskit_xplat; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"cvxpy", "numba", "qiskit_aer", "qiskit_ibm_runtime", "stim"}.isdisjoint(loaded)


def test_the_qutrit_format_is_as_shown():
    [text] = blocks(ROOT / "docs" / "other-tools.md", "json")
    assert json.loads(text) == qiskit_xplat.QutritCircuit(2).x(0).barrier().cz(0, 1).to_dict()
