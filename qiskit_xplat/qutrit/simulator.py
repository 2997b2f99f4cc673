"""A three-level device, as custom operations that Aer runs."""

from __future__ import annotations

from collections.abc import Sequence, Set
from functools import lru_cache
from typing import Any

import numpy as np
import psutil
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction, Parameter, ParameterVector, Qubit
from qiskit.circuit.library import DiagonalGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.transpiler import Target
from qiskit_aer import AerJob, AerSimulator
from qiskit_aer.noise import NoiseModel

from ..circuits.program import Program
from ..circuits.structure import active_qubits, nested
from ..core import checks
from ..core.arrays import FloatArray
from ..core.errors import XplatError, warn
from ..execution.platforms.device import Device
from ..execution.platforms.request import Request
from ..execution.platforms.vendors.aer import Aer
from ..simulation.noise_models import step_figure
from .circuit import QutritCircuit, cycles_of
from .cycles import CYCLE_END, CZ_NAMES, GATE, READOUT, QutritDevice
from .encoding import ANGLES_PER_GATE, append_ideal_gate
from .noise_model import Channel, QutritNoiseModel, channels_after, noise_rules

_EVENTS = {GATE: "single", CZ_NAMES[1]: "cz", CZ_NAMES[-1]: "cz_dagger"}
_EVENTS |= {CYCLE_END: "cycle", READOUT: "readout"}
_PHASES = np.exp(2j * np.pi / 3 * np.outer(range(4), range(4))).ravel()
_DIAGONALS = {"cz": _PHASES, "cz_dagger": _PHASES.conj()}
_QUBIT_INSTRUCTIONS = ("id", "x", "sx", "rz", "cx", "measure", "reset", "delay")


class _CycleEnd(Instruction):
    """Stands in the target for an instruction of any width."""


class _QutritPlatform(Aer):
    """Aer with the custom operations, whose qubits' numbers say which qutrit they hold."""

    has_qutrits = numbers_qubits = True

    @property
    def _noise(self) -> QutritNoiseModel:
        noise: QutritNoiseModel = self.backend._noise
        return noise

    def lowered(self, circuit: QuantumCircuit) -> QuantumCircuit:
        return self.backend._lowered(circuit)

    def check_noise(self, program: Program, model: NoiseModel | None) -> None:
        gates = {
            (_EVENTS[item.name], tuple(qubit // 2 for qubit in qubits[::2]))
            for circuit in program.skeletons
            for item, qubits in nested(circuit)
            if item.name in CZ_NAMES.values()
        }
        attached = sorted(
            {rule.event for rule in noise_rules(self._noise)}.intersection(_DIAGONALS)
        )
        if gates and attached and not any(any(channels_after(self._noise, *own)) for own in gates):
            warn(
                f"None of the noise model's errors on {attached} ever acts: the circuits have the "
                f"gates {sorted(gates)}. Put errors on those, or remove the ones that are not "
                "meant to act."
            )

    def custom_errors(self, circuit: QuantumCircuit) -> FloatArray:
        errors = np.zeros(self.backend.num_qubits)
        for item, qubits in nested(circuit):
            event, sites = _EVENTS.get(item.name, ""), [qubit // 2 for qubit in qubits[::2]]
            for channel, qutrits in channels_after(self._noise, event, sites):
                traces = np.trace(channel.operators, axis1=1, axis2=2) / 3**channel.width
                errors[2 * np.array(qutrits)] += (1 - np.sum(np.abs(traces) ** 2)) / len(qutrits)
        return errors

    def readout_errors(self, qubits: Sequence[int]) -> list[float]:
        circuit = QuantumCircuit(self.backend.num_qubits)
        for qutrit in {qubit // 2 for qubit in qubits}:
            circuit.append(Instruction(READOUT, 2, 0, []), [2 * qutrit, 2 * qutrit + 1])
        errors = self.custom_errors(circuit).round(12)
        return [float(errors[qubit - qubit % 2]) for qubit in qubits]

    def noise_figures(self, qubits: Set[int], request: Request) -> list[float]:
        total = 0.0
        for rule in noise_rules(self._noise):
            step = {"name": rule.event, "qubits": rule.spectators, "params": rule.channel.operators}
            total += step_figure((rule.event, rule.qutrits), 0, step)
        return [total]

    def aer_options(self) -> dict[str, Any]:
        return {**super().aer_options(), "method": _method(self._noise)}


class QutritSimulator(AerSimulator):
    """A backend whose qutrits have three levels, and no noise but a `QutritNoiseModel`'s.

    Qutrit k is held in qubits 2k and 2k + 1, which is how ``physical_qubits`` and raw counts name
    it. Nothing leaks. With noise, memory grows as 16^n for n qutrits in use.

    Args:
        num_qutrits: The size of the device.
        noise: Errors added to it later take effect too.
        options: Those of ``AerSimulator``, such as ``seed_simulator``.

    Example:
        >>> job = QutritSimulator(2).run(QutritCircuit(2).x(0).csum(0, 1).x(1), shots=10)
        >>> job.result().get_counts()
        {'1001': 10}
    """

    _xplat_platform = _QutritPlatform

    def __init__(
        self, num_qutrits: int, *, noise: QutritNoiseModel | None = None, **options: object
    ) -> None:
        self._num_qutrits = checks.whole_number(num_qutrits, "num_qutrits")
        noise = QutritNoiseModel() if noise is None else noise
        self._noise = checks.instance(noise, "noise", QutritNoiseModel)
        if "noise_model" in options:
            raise XplatError("A QutritSimulator takes a QutritNoiseModel, as noise=.")
        # The eight gates of each one-qutrit gate are then applied as one, in half the time.
        super().__init__(**{"fusion_threshold": 1, "fusion_max_qubit": 2, **options})
        self.name = "qutrit_simulator"
        self._check_noise()

    @property
    def target(self) -> Target:
        """The custom operations, and a few qubit gates for stock experiments."""
        target = Target(num_qubits=2 * self._num_qutrits)
        standard = get_standard_gate_name_mapping()
        for name in _QUBIT_INSTRUCTIONS:
            target.add_instruction(standard[name])
        target.add_instruction(Instruction(GATE, 2, 0, ParameterVector("a", ANGLES_PER_GATE)))
        target.add_instruction(Instruction(READOUT, 2, 0, []))
        for name in CZ_NAMES.values():
            target.add_instruction(Instruction(name, 4, 0, []))
        target.add_instruction(_CycleEnd, name=CYCLE_END)
        return target

    @property
    def num_qubits(self) -> int:
        """Two for each qutrit."""
        return 2 * self._num_qutrits

    def __repr__(self) -> str:
        return f"QutritSimulator({self._num_qutrits}, noise={self._noise!r})"

    def run(
        self,
        circuits: QuantumCircuit | QutritCircuit | Sequence[QuantumCircuit | QutritCircuit],
        parameter_binds: list[dict[Parameter, list[float]]] | None = None,
        **run_options: object,
    ) -> AerJob:
        """Run an experiment's circuits, or `QutritCircuit` objects with all qutrits measured."""
        listed = circuits if isinstance(circuits, list | tuple) else [circuits]
        lowered = [
            self._lowered(
                self._measured(circuit) if isinstance(circuit, QutritCircuit) else circuit
            )
            for circuit in listed
        ]
        return super().run(
            lowered, parameter_binds, **{"method": _method(self._noise), **run_options}
        )

    def _measured(self, circuit: QutritCircuit) -> QuantumCircuit:
        device = QutritDevice(Device(range(2 * circuit.num_qutrits), self))
        cycles = cycles_of(circuit)
        skeleton = device.skeleton(cycles.hard, range(circuit.num_qutrits))
        return skeleton.assign_parameters(device.angles(cycles.easy).ravel())

    def _check_noise(self) -> None:
        for rule in noise_rules(self._noise):
            last = max((*(rule.qutrits or ()), *rule.spectators), default=0)
            if last >= self._num_qutrits:
                raise XplatError(
                    f"The noise model has an error on qutrit {last}, but the simulator has only "
                    f"{self._num_qutrits} qutrits."
                )

    def _lowered(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit with each custom operation as Aer's instructions, noise included."""
        self._check_noise()
        lowered, mixed = circuit.copy_empty_like(), _method(self._noise) == "density_matrix"
        lowered.metadata = circuit.metadata
        unaffected = False
        for item in circuit.data:
            if item.name not in _EVENTS:
                lowered.append(item)
                unaffected |= item.name != "barrier" and item.name != "measure"
                continue
            event = _EVENTS[item.name]
            qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
            if event == "single":
                append_ideal_gate(lowered, qubits, iter(item.params))
            elif event in _DIAGONALS:
                lowered.append(DiagonalGate(_DIAGONALS[event]), qubits, copy=False)
            for channel, qutrits in channels_after(
                self._noise, event, [q // 2 for q in qubits[::2]]
            ):
                _append_channel(lowered, _instruction(channel, mixed), qutrits)
        if unaffected and noise_rules(self._noise):
            warn("The circuit has qubit gates, on which a QutritNoiseModel has no effect.")
        self._check_memory(len(active_qubits(lowered)))
        return lowered

    def _check_memory(self, num_qubits: int) -> None:
        # Simulating shot by shot would fit more, and never finish.
        noisy = any(len(rule.channel.operators) > 1 for rule in noise_rules(self._noise))
        needed = 16 * (4 if noisy else 2) ** num_qubits
        limit = self.options.max_memory_mb
        available = limit * 2**20 if limit else psutil.virtual_memory().total // 2
        if 0 <= available < needed:  # For Aer, a negative limit is none.
            raise XplatError(
                f"Simulating {-(-num_qubits // 2)} qutrits {'with' if noisy else 'without'} noise "
                f"takes {needed / 2**30:.3g} GiB of memory, and {available / 2**30:.3g} GiB can be "
                "used. Use fewer qutrits."
            )


def _method(noise: QutritNoiseModel) -> str:
    """Return Aer's method. The superoperator of three qutrits would take 268 MB."""
    widths = [rule.channel.width for rule in noise_rules(noise) if len(rule.channel.operators) > 1]
    return "density_matrix" if widths and max(widths) <= 2 else "statevector"


def _append_channel(circuit: QuantumCircuit, channel: Instruction, qutrits: Sequence[int]) -> None:
    missing = 2 * max(qutrits) + 2 - circuit.num_qubits
    circuit.add_bits([Qubit() for _ in range(missing)])
    circuit.append(channel, [2 * qutrit + bit for qutrit in qutrits for bit in (0, 1)], copy=False)


@lru_cache(maxsize=256)
def _instruction(channel: Channel, mixed: bool) -> Instruction:
    first, *others = operators = channel.on_pairs
    if not others:
        diagonal = not (first - np.diag(np.diag(first))).any()
        return DiagonalGate(np.diag(first)) if diagonal else UnitaryGate(first, check_input=False)
    if mixed:
        superoperator = sum(np.kron(operator.conj(), operator) for operator in operators)
        return Instruction("superop", 2 * channel.width, 0, [superoperator])
    return Instruction("kraus", 2 * channel.width, 0, operators)
