"""What ``qiskit-xplat demo`` runs: one state on two simulated devices, against theory."""

from __future__ import annotations

from argparse import Namespace

from qiskit import QuantumCircuit

from ..core.files import made_folder
from ..execution.platforms.reported_errors import best_line
from ..results.figures import save_figure
from ..results.report import report
from ..verification.comparison import compare, compare_subsystems
from ..verification.matrix import fidelity_matrix
from ..verification.measuring import measure
from ..verification.record import MeasurementRecord
from ..verification.settings import MeasurementSettings

_QUBITS, _SETTINGS, _SHOTS = 5, 200, 500


def _circuit() -> QuantumCircuit:
    circuit = QuantumCircuit(_QUBITS)
    for layer in range(2):
        for qubit in range(_QUBITS):
            circuit.u(0.5 + 0.31 * qubit + 0.4 * layer, 0.7 * qubit, 0.9 * layer, qubit)
        for qubit in range(_QUBITS - 1):
            circuit.cx(qubit, qubit + 1)
    return circuit


def run_demo(options: Namespace) -> str:
    """Print the comparison, write a report and the records to a folder, and say what is next."""
    folder = made_folder(options.out)
    print(
        f"An entangled state of {_QUBITS} qubits, in {_SETTINGS} settings of {_SHOTS} shots.\n"
        "Both devices are simulated, from snapshots of IBM's calibration data.",
        flush=True,
    )
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

    circuit, settings = _circuit(), MeasurementSettings.random(_QUBITS, _SETTINGS, seed=1)
    records = []
    for step, backend in enumerate([FakeTorino(), FakeManilaV2()], 1):
        qubits = best_line(backend, _QUBITS)
        print(f"[{step}/3] Simulating {backend.name} on qubits {qubits}", flush=True)
        records.append(
            measure(
                circuit,
                settings,
                backend,
                shots=_SHOTS,
                physical_qubits=qubits,
                readout_calibration=True,
                seed_simulator=1,
            )
        )
    print("[3/3] Comparing them with each other and with theory\n", flush=True)
    records.append(MeasurementRecord.from_state(settings, circuit, name="theory"))
    found, matrix = compare(records[0], records[1]), fidelity_matrix(records)
    print(found, matrix, sep="\n\n")
    paths = [folder / f"{record.name}.json" for record in records]
    for record, path in zip(records, paths, strict=True):
        record.save(path)
    chain = compare_subsystems(records[0], records[1])
    save_figure(chain.plot(), folder / "subsystems.png")
    save_figure(matrix.plot(), folder / "matrix.png")
    report([found, chain, matrix, *records[:2]], folder / "report.html")
    return (
        f"\nOpen {folder / 'report.html'} in a browser. The records and figures are beside it.\n"
        "To compare a part of the state:\n"
        f"  qiskit-xplat compare {paths[0]} {paths[1]} --subsystem 0,1,2"
    )
