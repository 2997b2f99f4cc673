"""IQM's devices, some of which couple their qubits through a resonator."""

from __future__ import annotations

from qiskit import QuantumCircuit

from ....circuits.structure import with_bits
from ....core.errors import XplatError
from ..platform import Platform, Seeding


class Iqm(Platform):
    """A device behind IQM's server."""

    seeding = Seeding.IGNORED

    def supports(self, name: str, qubits: tuple[int, ...]) -> bool:
        """Also allow the gates on a resonator, which a stock experiment comes with."""
        resonator = self.backend.has_resonators()
        target = self.backend.target_with_resonators if resonator else self.target
        return super().supports(name, qubits) or bool(target.instruction_supported(name, qubits))

    def finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Move qubits into the resonator and back, for the CZ gates that need it."""
        if not self.backend.has_resonators():
            return circuit
        from iqm.qiskit_iqm.iqm_naive_move_pass import IQMNaiveResonatorMoving

        try:
            moved = IQMNaiveResonatorMoving(self.backend.target_with_resonators)(circuit)
        except Exception as error:
            raise XplatError(
                f"The circuit cannot be routed through the resonator of {self.name!r}: {error}"
            ) from error
        # The pass makes new registers, and only those that are measured.
        result = with_bits(QuantumCircuit(moved.num_qubits), circuit)
        own = {register.name: register for register in circuit.cregs}
        places = [moved.find_bit(bit).registers[0] for bit in moved.clbits]
        bits = [own[register.name][index] for register, index in places]
        return result.compose(moved, result.qubits, bits)


class IqmFake(Iqm):
    """One of IQM's fake devices."""

    local = runs_on_aer = True
