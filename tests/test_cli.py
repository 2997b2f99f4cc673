import json
import subprocess
import sys

import pytest

from qiskit_xplat import MeasurementRecord, MeasurementSettings, compare
from qiskit_xplat.cli import main
from tests.oracles import lopsided_circuit


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    command = [sys.executable, "-m", "qiskit_xplat", "demo", "--out", folder]
    output = subprocess.run(command, capture_output=True, text=True, check=True)
    return output, [
        str(folder / f"{name}.json") for name in ("fake_torino", "fake_manila", "theory")
    ]


def test_demo_says_that_it_simulates_and_draws_no_bar_into_a_pipe(demo):
    assert "simulated" in demo[0].stdout
    assert demo[0].stderr == ""


def test_json_has_what_compare_returns(demo, capsys, tmp_path):
    a, b, _ = demo[1]
    figure = tmp_path / "figure.svg"
    assert main(["compare", a, b, "--subsystem", "3,1", "--json", "--plot", str(figure)]) == 0
    expected = compare(
        MeasurementRecord.load(a), MeasurementRecord.load(b), [3, 1], seed=0
    ).fidelity_max
    found = json.loads(capsys.readouterr().out)
    assert found["fidelity_max"] == {"value": expected.n, "std_error": expected.s}
    assert "<svg" in figure.read_text()


def test_three_files_give_a_matrix(demo, capsys):
    assert main(["compare", *demo[1]]) == 0
    assert capsys.readouterr().out.split()[:4] == ["F_max", "fake_torino", "fake_manila", "theory"]
    assert main(["compare", *demo[1], "--json"]) == 0
    assert 0.5 < json.loads(capsys.readouterr().out)["values"][1][2] < 0.9


def test_bad_input_gives_one_line_and_a_failure(demo, capsys, tmp_path):
    a, b, _ = demo[1]
    other = tmp_path / "other.json"
    settings = MeasurementSettings.random(5, 3, ensemble="global")
    MeasurementRecord.from_state(settings, lopsided_circuit(5)).save(other)
    for arguments, message in [
        ([a, str(other)], "different settings"),
        ([a, str(tmp_path / "none.json")], "No such file"),
        ([a, str(tmp_path)], "Cannot load"),
        ([a, b, "--subsystem", "0,9"], "out of range"),
        ([a, b, "--subsystem", "x"], "such as 0,1,2"),
        ([a, b, "--plot", str(tmp_path / "no" / "plot.png")], "Cannot write"),
    ]:
        assert main(["compare", *arguments]) == 1
        [line] = capsys.readouterr().err.splitlines()
        assert message in line
