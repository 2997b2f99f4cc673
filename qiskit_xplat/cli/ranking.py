"""The subcommand ``rank``."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit.providers import Backend
from qiskit_experiments.framework import ExperimentData

from ..circuits.layers import read_as_it_runs
from ..circuits.qasm_file import load_qasm
from ..circuits.structure import circuit_digest, nested
from ..core import files
from ..core.digest import digest
from ..core.errors import XplatError
from ..execution.external_counts import analyze_counts
from ..execution.runs.cost import estimate_cost
from ..execution.runs.running import resume_experiment, submit_experiment
from ..mirror.experiment import MirrorFidelity
from ..mirror.ranking import rank_fidelities
from ..results.figures import save_figure
from ..results.report import report
from ..results.spreadsheet import save_csv
from ..results.text import distinct_names, plain

_FAKE = "fake_"


def _backend(name: str) -> Backend:
    import qiskit_ibm_runtime
    from qiskit_ibm_runtime import fake_provider

    if name.startswith(_FAKE):
        kinds = {getattr(own, "backend_name", ""): own for own in vars(fake_provider).values()}
        if name not in kinds:
            raise XplatError(
                f"There is no {name!r}. Try fake_kingston, fake_torino or fake_manila."
            )
        return kinds[name]()
    try:
        return qiskit_ibm_runtime.QiskitRuntimeService().backend(name)
    except QiskitError as error:
        raise XplatError(
            f"The saved IBM account gives no backend {name!r}: {error} Save one with "
            "QiskitRuntimeService.save_account, or name a fake device such as fake_torino."
        ) from None


def _experiment(
    circuit: QuantumCircuit,
    options: Namespace,
    qubits: Sequence[int] | None,
    backend: Backend | None = None,
) -> MirrorFidelity:
    experiment = MirrorFidelity(
        circuit,
        num_randomizations=options.randomizations,
        seed=options.seed,
        backend=backend,
        physical_qubits=qubits,
    )
    experiment.analysis.set_options(plot=False)
    return experiment


def _is_native(circuit: QuantumCircuit, wires: Sequence[int], backend: Backend) -> bool:
    supported = backend.target.instruction_supported
    return all(
        item.name == "barrier" or supported(item.name, own) for item, own in nested(circuit, wires)
    )


def _on_machine(circuit: QuantumCircuit, machine: str, options: Namespace) -> MirrorFidelity:
    """Return the experiment of a circuit, transpiled unless it is laid out for the machine."""
    name, _, listed = machine.partition(":")
    if not all(own.isdecimal() for own in listed.split(",")) and listed:
        raise XplatError(
            f"--backend takes a name and perhaps qubits, as in fake_torino:4,5,6, not {machine!r}."
        )
    backend, layout = _backend(name), [int(own) for own in listed.split(",")] if listed else None
    own, wires = read_as_it_runs(circuit, layout)
    on_device = circuit.layout is not None or own.num_qubits < circuit.num_qubits
    if on_device and len(wires) == own.num_qubits and _is_native(own, wires, backend):
        experiment = _experiment(own, options, wires, backend)
    else:
        try:
            native = transpile(own, backend, initial_layout=layout, seed_transpiler=options.seed)
        except (QiskitError, IndexError) as error:
            raise XplatError(f"The circuit cannot be transpiled for {machine!r}: {error}") from None
        experiment = _experiment(native, options, None, backend)
    experiment.set_run_options(shots=options.shots)
    return experiment


def _file_names(size: int) -> list[str]:
    return [f"mirror-{row:0{max(4, len(str(size - 1)))}}.qasm" for row in range(size)]


def _export(circuit: QuantumCircuit, options: Namespace) -> str:
    texts, folder = (
        _experiment(circuit, options, range(circuit.num_qubits)).to_qasm(options.tool),
        files.made_folder(options.export),
    )
    if any(folder.glob("mirror-*.qasm")):
        raise XplatError(f"{str(folder)!r} holds circuits already. Give --export another folder.")
    for name, text in zip(_file_names(len(texts)), texts, strict=True):
        files.save_text(folder / name, text)
    return (
        f"Wrote {len(texts)} circuits to {folder}. Run them as they are, keeping their barriers, "
        "and save their counts as a JSON list. Then repeat the command with --counts for --export."
    )


def _counts(document: Any) -> list[Any]:
    if isinstance(document, dict) and document.keys() == set(names := _file_names(len(document))):
        document = [document[name] for name in names]
    if not (isinstance(document, list) and all(isinstance(own, dict) for own in document)):
        raise XplatError(
            "It must list each circuit's counts in their order, or under their files' names."
        )
    return document


def run_rank(options: Namespace) -> str:
    """Return a circuit's fidelities on some machines, the best first."""
    if bool(options.export) == bool(options.backend or options.counts):
        raise XplatError("Give one or more of --backend and --counts, or else --export.")
    for path, flag, *suffixes in [
        (options.report, "--report", ".html", ".htm"),
        (options.csv, "--csv", ".csv"),
        (options.plot, "--plot", ".png", ".pdf", ".svg"),
    ]:
        if path:
            files.check_path(path, flag, *suffixes)
    circuit = load_qasm(options.circuit)
    reduced, wires = read_as_it_runs(circuit)
    if options.export:
        return _export(reduced, options)
    runs: list[ExperimentData] = []
    for path in options.counts:
        counts = files.load_document(path, _counts)
        runs.append(
            analyze_counts(
                _experiment(reduced, options, range(len(wires))),
                counts,
                bit_order=options.bit_order,
            )
        )
    experiments = {own: _on_machine(circuit, own, options) for own in options.backend}
    for machine, experiment in experiments.items():
        print(f"{plain(machine)}\n{estimate_cost(experiment)}\n", file=sys.stderr, flush=True)
    paid = [own for own in experiments if not own.startswith(_FAKE)]
    if paid and not options.yes:
        return (
            f"Nothing was submitted. Add --yes to spend that time on {plain(' and '.join(paid))}."
        )
    # The same command again finds its folders, and finishes their runs without paying twice.
    run = circuit_digest(reduced), options.randomizations, options.seed, options.shots
    # The same gates on other hardware qubits are another run.
    place = [] if list(wires) == list(range(len(wires))) else wires
    folders = {
        own: Path(options.out) / f"{own.partition(':')[0]}-{digest(own, *run, *place)}"
        for own in paid
    }
    for machine, folder in folders.items():
        if not folder.exists():
            submit_experiment(experiments[machine], folder=folder)
    for machine, experiment in experiments.items():
        if machine in folders:
            runs.append(resume_experiment(folders[machine], experiment.backend))
        else:
            runs.append(experiment.run(seed_simulator=options.seed))
    names = distinct_names([*(Path(path).stem for path in options.counts), *experiments])
    ranking = rank_fidelities(dict(zip(names, runs, strict=True)))
    if options.report:
        report([ranking, *ranking.values()], options.report)
    if options.plot:
        save_figure(ranking.plot(), options.plot)
    if options.csv:
        save_csv(ranking.to_dataframe(), options.csv)
    return str(ranking)
