"""The circuits of a randomized measurement of a state or a process."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..circuits.program import Program
from ..circuits.reading import is_circuit, read_circuit
from ..circuits.rotations import append_rotation, new_angles, rotation_angles
from ..circuits.structure import circuit_digest, empty_like, names_in, nested
from ..core import checks
from ..core.arrays import FloatArray, IntArray, all_outcomes, nearest_unitaries
from ..core.digest import digest
from ..core.errors import XplatError
from ..execution.calibration import (
    calibration_repeats,
    qubit_calibration,
    repeats_for_shots,
    with_calibration,
)
from ..execution.platforms.alterations import Alteration
from ..execution.platforms.device import Device
from ..qutrit.circuit import QutritCircuit, cycles_of
from ..qutrit.cycles import QutritDevice
from .bases.ensembles import difference
from .bases.settings_data import SettingsData
from .data.record_data import RecordData, theory_record
from .data.tables import check_process_settings
from .experiment_data import PROTOCOL
from .formats.circuit_steps import document_of
from .record import MeasurementRecord, as_record, record_data
from .settings import MeasurementSettings, settings_data
from .targets.fidelity import check_target, gives_fidelity_alone
from .theory.light_cone import light_cone_width
from .theory.postselection import Register
from .theory.states import ExactState, num_sites_of
from .theory.wide_state import known_circuit

_MAX_PROCESS_ROWS = 1_000_000
_GATES_OF_A_ROTATION = 3
_NO_PULSE = {"barrier", "delay", "measure", "reset", "rz", "p", "z", "s", "sdg", "t", "tdg"}


def reference_record(
    reference: Any,
    settings: SettingsData,
    kind: str,
    measured: Sequence[int],
    width: int,
    postselect: Sequence[int] = (),
) -> MeasurementRecord:
    """Return a record, a state or a circuit as a record that can be compared with a run's."""
    if isinstance(reference, MeasurementRecord):
        sites = range(settings.num_sites)
        if (reference.kind, reference.num_sites) != (kind, settings.num_sites):
            raise XplatError(
                f"The reference must be a {kind} on {len(sites)} sites: {reference!r}."
            )
        if settings.target is not None and reference.shots is not None:
            raise XplatError("With settings for a target, the reference must be that target.")
        theirs = settings_data(reference.settings)
        found = difference(settings, sites, theirs, sites)
        local = not (settings.is_global or theirs.is_global)
        if found and not (local and settings.dimension == theirs.dimension):
            raise XplatError(
                f"The reference {reference.name!r} used different settings ({found}). Run both "
                "from one settings file."
            )
        return reference
    if kind == "process":
        return MeasurementRecord.from_channel(
            MeasurementSettings(settings), reference, name="theory"
        )
    if is_circuit(reference):
        reference = read_circuit(reference, width).circuit
    # A state as wide as the circuit is measured as the circuit is.
    if num_sites_of(reference, settings.dimension) == width:
        if state := Register(width, measured, postselect).heralded(reference):
            return as_record(RecordData(settings, state, "theory"))
        return as_record(theory_record(reference, width, settings, "theory", measured))
    return MeasurementRecord.from_state(MeasurementSettings(settings), reference, name="theory")


def _repeats_pulses(circuit: QuantumCircuit) -> bool:
    """Say whether a qubit gets more one-qubit gates in a row than it takes to write a rotation."""
    in_a_row: Counter[int] = Counter()
    for item, qubits in nested(circuit):
        if item.name not in _NO_PULSE:
            for qubit in qubits:
                in_a_row[qubit] = in_a_row[qubit] + 1 if len(qubits) == 1 else 0
                if in_a_row[qubit] > _GATES_OF_A_ROTATION:
                    return True
    return False


class MeasurementDesign:
    """A circuit followed by each setting. A process is also preceded by each input."""

    def __init__(self, circuit: QuantumCircuit | QutritCircuit, kind: str, options: Any) -> None:
        self.circuit = circuit
        dimension = 3 if isinstance(circuit, QutritCircuit) else 2
        self.width = num_sites_of(circuit, dimension)
        self.kind = kind
        self.settings, self._settings = options.settings, settings_data(options.settings)
        chosen, given = options.get("measured_qubits"), options.get("postselect")
        self.postselect = (
            None if given is None else list(checks.indices(given, "postselect", self.width))
        )
        self._checks = self.postselect or []
        others = [qubit for qubit in range(self.width) if qubit not in self._checks]
        self.measured = checks.indices(
            others if chosen is None else chosen, "measured_qubits", self.width
        )
        if self._checks and (dimension != 2 or not set(self.measured) <= set(others)):
            raise XplatError(
                "postselect takes qubits of a QuantumCircuit that are not measured_qubits."
            )
        self.measured_qubits = None if chosen is None else list(self.measured)
        self.num_inputs, needed = 1, len(self.measured)
        if kind == "process":
            check_process_settings(self._settings)
            self.num_inputs, needed = 2**self.width, 2 * self.width
        if (self.settings.num_sites, self.settings.dimension) != (needed, dimension):
            remedy = "outputs, then inputs" if kind == "process" else "or name measured_qubits"
            raise XplatError(
                f"The settings are for {self.settings.num_sites} sites of dimension "
                f"{self.settings.dimension}. Give settings for {needed} sites of dimension "
                f"{dimension}, {remedy}."
            )
        self.num_rows = len(self.settings) * self.num_inputs
        if kind == "process" and self.num_rows > _MAX_PROCESS_ROWS:
            raise XplatError(
                f"Every input of every setting makes {self.num_rows:,} circuits, past the limit "
                f"of {_MAX_PROCESS_ROWS:,}. Use fewer qubits or settings."
            )
        self.repeats = calibration_repeats(options.readout_calibration, self.num_rows)
        self._automatic = isinstance(options.readout_calibration, bool | np.bool_) and self.repeats
        self.reference, self.theory = options.reference, None
        if is_circuit(self.reference):
            self.reference = read_circuit(self.reference, self.width).circuit
        elif isinstance(self.reference, QutritCircuit):
            self.reference = self.reference.copy()
        if self.reference is not None:
            self.theory = reference_record(
                self.reference, self._settings, kind, self.measured, self.width, self._checks
            )
            state = record_data(self.theory).outcomes
            if isinstance(state, ExactState) and gives_fidelity_alone(self._settings, state):
                check_target(self._settings, state)
        gates = cycles_of(self.circuit).name if dimension == 3 else circuit_digest(self.circuit)
        self.name = digest(
            kind, gates, self._settings.array, self.measured, self.repeats, *self._checks
        )

    @property
    def cannot_bear(self) -> Alteration:
        """A state is whatever the machine prepares, unless the circuit means to wait or repeat."""
        if self.kind == "process":
            return Alteration.ANY
        # Shots count as independent, and a calibration is of the qubits that it ran on.
        found = Alteration.SHARING | (Alteration.MOVING if self.repeats else Alteration.NONE)
        if isinstance(self.circuit, QuantumCircuit):
            found |= Alteration.DECOUPLING if "delay" in names_in(self.circuit) else found
            found |= Alteration.MERGING if _repeats_pulses(self.circuit) else found
        return found

    def options_for(self, shots: int) -> dict[str, int]:
        """Return the options that must change for circuits of some shots."""
        repeats = repeats_for_shots(self.num_rows, len(self.measured), shots)
        changed = self._automatic and repeats != self.repeats
        return {"readout_calibration": repeats} if changed else {}

    def description(self) -> dict[str, Any]:
        """Return what the analysis needs besides the counts."""
        steps = known_circuit(self.circuit, self.width, self.settings.dimension, self.measured)
        # Post-selection joins sites that no gate does, and changes the state that the gates give.
        selected = {"postselect": self._checks, "prepared_by": None, "light_cone": None}
        return {
            "prepared_by": document_of(steps) if steps and self.kind == "state" else None,
            "protocol": PROTOCOL,
            "kind": self.kind,
            "settings": self.settings,
            "reference": self.theory,
            "measured_sites": list(self.measured),
            "num_circuit_sites": self.width,
            "light_cone": light_cone_width(self.circuit, self.measured),
            "own_bits": getattr(self.circuit, "num_clbits", 0),
            "calibration_repeats": self.repeats,
        } | (selected if self._checks else {})

    def reported_readout(self, device: Device, backend_run: bool) -> dict[str, Any]:
        """Return the qubits that are read once the circuit is routed, and their reported errors."""
        places = device.route(self.circuit)[1]
        places = [places[qubit] for qubit in self.measured]
        qubits = [device.qubits[place] for place in places]
        errors, flips = device.readout_errors(places), device.readout_flips(places, backend_run)
        return {"readout_qubits": qubits, "readout_errors": errors, "readout_flips": flips}

    def program(self, device: Device) -> Program:
        """Return the circuits."""
        if isinstance(self.circuit, QutritCircuit):
            return self._qutrit_program(QutritDevice(device))
        body, places = device.route(self.circuit)
        places, flags = ([places[qubit] for qubit in own] for own in (self.measured, self._checks))
        if self._settings.is_global:
            # Qubits return to their places, so that each bit is always read from the same one.
            gates = map(self._settings.clifford_circuit, range(self.num_rows))
            endings = [device.route(circuit, places, restore=True)[0] for circuit in gates]
            skeletons = [self._skeleton(body, places, flags, ending) for ending in endings]
            kinds = np.arange(self.num_rows)
        else:
            skeletons, kinds = (
                [self._skeleton(body, places, flags, None)],
                np.zeros(self.num_rows, int),
            )
        program = Program(skeletons, kinds, self._angles, self._metadata)
        calibration = qubit_calibration(empty_like(body, len(places)), places)
        return with_calibration(program, *calibration, self.repeats)

    def _skeleton(
        self,
        body: QuantumCircuit,
        places: Sequence[int],
        flags: Sequence[int],
        ending: QuantumCircuit | None,
    ) -> QuantumCircuit:
        circuit = empty_like(body, len(places) + len(flags))
        angles = new_angles(3 * self.settings.num_sites)
        if self.kind == "process":
            for qubit in range(self.width):
                append_rotation(circuit, qubit, angles)
            circuit.barrier()
        circuit.compose(body, clbits=body.clbits, inplace=True)
        circuit.barrier()
        if ending is None:
            for qubit in places:
                append_rotation(circuit, qubit, angles)
        else:
            circuit.compose(ending, inplace=True)
        circuit.barrier()
        circuit.measure([*places, *flags], range(len(places) + len(flags)))
        return circuit

    def _angles(self, _: int, rows: IntArray) -> FloatArray:
        unitaries = self._settings.array[rows // self.num_inputs]
        if self.kind == "process":
            # Reading b after U on half of a Bell pair leaves the other half in U^T |b>.
            outputs, inputs = unitaries[:, : self.width], unitaries[:, self.width :].swapaxes(2, 3)
            flipped = all_outcomes(self.width, 2)[rows % self.num_inputs, :, None, None]
            unitaries = np.hstack([np.where(flipped, inputs[..., ::-1], inputs), outputs])
        return rotation_angles(unitaries).reshape(len(rows), -1)

    def _metadata(self, row: int) -> dict[str, Any]:
        setting, state = divmod(row, self.num_inputs)
        return {"setting": setting, "input": state} if self.kind == "process" else {"setting": row}

    def _qutrit_program(self, device: QutritDevice) -> Program:
        cycles, sites = cycles_of(self.circuit), list(self.measured)
        fixed = device.angles(cycles.easy)

        def angles(_: int, rows: IntArray) -> FloatArray:
            values = np.repeat(fixed[None], len(rows), axis=0)
            values[:, -1, sites] = device.angles(
                nearest_unitaries(self._settings.array[rows] @ cycles.easy[-1, sites])
            )
            return values.reshape(len(rows), -1)

        skeleton = device.skeleton(cycles.hard, sites)
        program = Program([skeleton], np.zeros(self.num_rows, int), angles, self._metadata)
        calibration = device.skeleton([], sites), device.level_angles()
        return with_calibration(program, *calibration, self.repeats)
