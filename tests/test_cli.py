import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector

from qiskit_xplat import MeasurementRecord, MeasurementSettings, compare
from qiskit_xplat.cli import main
from qiskit_xplat.cli.flags import with_flags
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


@pytest.mark.slow
def test_two_labs_compare_through_the_command_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    state = lopsided_circuit(3).decompose()
    (tmp_path / "two.qasm").write_text(qasm2.dumps(state))
    (tmp_path / "three.qasm").write_text(qasm3.dumps(state), "utf-8-sig")

    def run(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    def counts(pattern, seed):
        paths = sorted(tmp_path.glob(f"circuits/{pattern}"))
        circuits = [qasm3.loads(path.read_text()) for path in paths]
        result = (
            StatevectorSampler(seed=np.random.default_rng(seed)).run(circuits, shots=2000).result()
        )
        return [pub.data.c.get_counts() for pub in result]

    run("settings 3 --ensemble complete")
    run("export settings.json --circuit two.qasm --calibration")
    rows = enumerate(counts("setting-*", 1))
    table = [f"{k};{int(key[::-1])};{n}" for k, row in rows for key, n in row.items()]
    (tmp_path / "a.csv").write_text("\n".join(["Setting;Outcome;Count", *table]), "utf-16")
    (tmp_path / "b.txt").write_text(json.dumps(counts("setting-*", 2)))
    (tmp_path / "levels.txt").write_text(json.dumps(counts("calibration-*", 3)))
    run("import a.csv --settings settings.json --bit-order big --out a.json")
    run("import b.txt --settings settings.json --calibration levels.txt --out b.json")
    run("theory a.json three.qasm")
    for other in ("b.json", "theory.json"):
        found = json.loads(run(f"compare a.json {other} --json"))["fidelity_max"]
        assert abs(found["value"] - 1) < 3 * found["std_error"] < 0.04
    assert json.loads(run("compare a.json b.json --window 2 --json --plot w.png"))["window"] == 2
    run("import a.csv --settings settings.json --out a.json")
    assert "reverse order" in run("compare a.json theory.json")
    for line, message in [
        ("settings 3", "exists"),
        ("settings 3 --window 2 --count 5 --out s.json", "--count is for"),
        ("theory settings.json a.csv", "no OpenQASM"),
        ("import b.txt --settings settings.json --out b.txt", "replace an input"),
    ]:
        assert main(line.split()) == 1
        assert message in capsys.readouterr().err


def test_commands_load_only_what_they_need(demo):
    code = (
        "import atexit, sys; from qiskit_xplat.cli import main;"
        "atexit.register(lambda: print(*sys.modules)); main(sys.argv[1:])"
    )
    for arguments, unwanted in [
        (["--help"], {"numpy", "qiskit"}),
        (
            ["compare", *demo[1][:2]],
            {"qiskit_experiments", "matplotlib", "qiskit_aer", "pandas", "jinja2"},
        ),
    ]:
        loaded = subprocess.check_output(
            [sys.executable, "-c", code, *arguments], text=True
        ).split()
        assert "qiskit_xplat.cli" in loaded
        assert unwanted.isdisjoint(loaded)


def test_a_report_and_a_table_whose_warnings_name_flags(demo, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "readout corrected" in Path(demo[1][0]).with_name("report.html").read_text("utf-8")
    a, b = (MeasurementRecord.load(path) for path in demo[1][:2])
    replace(a, name="=1+1").save("a.json")
    replace(b, name="@café", calibration=None).save("b.json")
    line = ["compare", "a.json", "b.json", "--subsystem", "0,1", "--csv", "out.csv"]
    assert main([*line, "--report", "out.html"]) == 0
    printed = capsys.readouterr()
    assert printed.err == ""
    for text in (
        printed.out,
        Path("out.csv").read_text("utf-8"),
        Path("out.html").read_text("utf-8"),
    ):
        assert "--raw" in text
        assert "readout_c" not in text
    table = pandas.read_csv("out.csv").set_index("quantity")
    assert set(table.record) | set(table.record_b) == {"'=1+1", "'@café"}
    expected = compare(a, b, [0, 1], readout_correction=False).overlap.n
    assert table.value["raw_overlap"] == pytest.approx(expected)
    assert main([*line, "--raw", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["overlap"]["value"], found["warning"]) == (expected, None)
    assert found["conditions"]["sources"][1]["readout"] == "raw"
    assert main([*line, "--report", "a.json"]) == 1
    assert MeasurementRecord.load("a.json").name == "=1+1"


def test_no_message_about_settings_names_python(tmp_path, capsys):
    settings = MeasurementSettings.from_paulis(["ZZ", "XX"])
    paths = [str(tmp_path / name) for name in "ab"]
    for path, count in zip(paths, (50, 60), strict=True):
        MeasurementRecord.from_counts(settings, [{"00": count, "11": 50}] * 2).save(path)
    assert main(["compare", *paths]) == 0
    text = "".join(capsys.readouterr())
    assert "'settings --ensemble complete'" in text
    assert "MeasurementSettings" not in text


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


def test_a_reader_that_stops_early_gets_no_traceback(tmp_path):
    command = [sys.executable, "-m", "qiskit_xplat", "settings", "2", "--out", tmp_path / "s.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("name", ["num_sites", "Ann's num_settings", "'\" give a window"])
def test_flags_leave_a_records_name_alone(name):
    text = f"The state's record {name!r}: pass %s, or ensemble='haar', as {name!r} can't."
    expected = (text % "--raw").replace("ensemble='haar'", "--ensemble haar")
    assert with_flags(text % "readout_correction=False") == expected


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("state.qasm").write_text(qasm2.dumps(lopsided_circuit(3).decompose()))

    def command(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        assert bool(printed.err) == bool(status)
        return printed.err or printed.out

    return command


def filled_in(table, shots):
    """Do as a lab would that has only the table, and give the counts that it expects."""
    counts = []
    for row in table.to_dict("records"):
        circuit = lopsided_circuit(3)
        if str(row["setting"]).startswith("calibration"):
            circuit = QuantumCircuit(3)
            circuit.rx(np.pi * int(row["setting"][-1]), range(3))
        for site in range(3):
            if "theta_q0" in row:
                circuit.u(*(row[f"{name}_q{site}"] for name in ("theta", "phi", "lambda")), site)
            elif row[f"basis_q{site}"] != "Z":
                circuit.p(-np.pi / 2 * (row[f"basis_q{site}"] == "Y"), site)
                circuit.h(site)
        outcome = sum(row[f"q{site}"] << site for site in range(3))
        counts.append(round(shots * Statevector(circuit).probabilities()[outcome]))
    return table.assign(count=counts)


@pytest.mark.parametrize(
    ("design", "name", "number"),
    [
        pytest.param("3 --ensemble complete", "sheet.csv", "fidelity_max", marks=pytest.mark.slow),
        pytest.param("3 --count 60 --seed 1", "sheet.csv", "fidelity_max", marks=pytest.mark.slow),
        ("--target state.qasm --count 40 --seed 1", "sheet.xlsx", "fidelity"),
    ],
)
def test_a_lab_fills_in_the_exported_table(design, name, number, run):
    run(f"settings {design}")
    run(f"export settings.json --table {name} --calibration")
    if name.endswith("csv"):
        filled_in(pandas.read_csv(name), 10**5).to_csv(name, index=False)
    else:
        filled_in(pandas.read_excel(name), 10**5).to_excel(name, index=False)
    assert "may be filled in" in run(f"export settings.json --table {name}", 1)
    printed = run(f"import {name} --settings settings.json")
    assert "'q0' as site 0" in printed
    assert "a readout calibration" in printed
    run("theory settings.json state.qasm")
    assert (
        main(["compare", "record.json", "theory.json", "--csv", "f.csv", "--report", "f.html"]) == 0
    )
    found = pandas.read_csv("f.csv").set_index("quantity").value[number]
    assert found == pytest.approx(1, abs=1e-3)


def test_a_wide_target(run):
    lines = ["qreg q[40]; h q[0];", *(f"cx q[{k}], q[{k + 1}];" for k in range(39))]
    Path("ghz.qasm").write_text('OPENQASM 2.0; include "qelib1.inc";' + "\n".join(lines))
    assert "has 40 qubits" in run("settings 3 --target ghz.qasm", 1)
    run("settings --target ghz.qasm --count 30 --seed 1")
    assert "Copy a row" in run("export settings.json --table")
    run("theory settings.json ghz.qasm")
    table = pandas.read_csv("circuits/counts.csv")
    # A GHZ state's product of X and Y on all sites is (-1)^(Y / 2), and its sites agree in Z.
    table = table.fillna(0).assign(q0=(table == "Y").sum(axis=1) // 2 % 2, count=1000)
    table["q0"] *= ~(table == "Z").any(axis=1)
    table.to_csv("circuits/counts.csv", index=False)
    run("import circuits/counts.csv --settings settings.json")
    found = json.loads(run("compare theory.json record.json --json"))
    assert found["fidelity"]["value"] == pytest.approx(1)
    assert "only the fidelity" in run("compare record.json record.json", 1)


def test_import_picks_a_machine_and_takes_a_calibration_table(run):
    Path("a.csv").write_text("device,basis,outcome,p\nion trap,Z,0,1\nb,Z,0,0.25\nb,Z,1,0.75\n")
    Path("levels.csv").write_text("prepared,outcome,count\n0,0,98\n0,1,2\n1,1,100\n")
    assert "import --where 'device=ion trap'" in run("import a.csv", 1)
    assert "--shots" in run("import a.csv --where device=b", 1)
    assert "only device 'b'" in run(
        "import a.csv --where device=b --shots 8 --calibration levels.csv"
    )
    record = MeasurementRecord.load("record.json")
    assert (record.counts, record.calibration.matrices[0, 1, 0]) == ([{"0": 2, "1": 6}], 0.02)
