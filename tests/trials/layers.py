"""A whole chip's layer of CZ gates with sparse Pauli noise, run gate by gate in Stim."""

import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import rustworkx as rx
import stim
from qiskit import QuantumCircuit

_GATES = [g for g in stim.gate_data().values() if g.is_unitary and g.is_single_qubit_gate]
_NAMES = list({str(gate.tableau): gate.name for gate in _GATES[::-1]}.values())
_TABLEAUS = list(map(stim.Tableau.from_named_gate, _NAMES))
_THEN = np.array([[_TABLEAUS.index(a.then(b)) for b in _TABLEAUS] for a in _TABLEAUS])
_NONE, _SX, _X, *_TURNS = (
    _TABLEAUS.index(stim.Tableau.from_named_gate(name))
    for name in ("I", "SQRT_X", "X", "I", "S", "Z", "S_DAG")
)


@dataclass
class Layer:
    """`rates` has the Lindblad rate of each ((qubits), letters), which pair from left to right."""

    width: int
    gates: list
    others: list
    rates: dict

    @classmethod
    def on(cls, couplers, size, rng=None):
        """Return ZZ in and between gates and Z on each qubit, or with `rng` rates on all terms."""
        couplers = sorted({tuple(sorted(pair)) for pair in couplers})
        graph = rx.PyGraph()
        graph.extend_from_edge_list(couplers)
        gates = sorted(map(tuple, map(sorted, rx.max_weight_matching(graph, True))))
        gates = [gates[k] for k in np.linspace(0, len(gates) - 1, size).round().astype(int)]
        others, width = sorted(set(couplers) - set(gates)), len(graph)
        rates = {(pair, "ZZ"): 1e-3 for pair in gates} | {(pair, "ZZ"): 2e-4 for pair in others}
        rates |= {((qubit,), "Z"): 5e-4 for qubit in range(width)}
        if rng is not None:
            for (qubits, _), total in list(rates.items()):
                labels = list(map("".join, itertools.product("XYZ", repeat=len(qubits))))
                rates |= {(qubits, own): rng.exponential(total / len(labels)) for own in labels}
        return cls(width, gates, others, rates)

    def circuit(self):
        circuit = QuantumCircuit(self.width)
        circuit.cz(*zip(*self.gates, strict=True))
        return circuit

    @property
    def fidelity(self):
        """To second order: no term fires, since at least three are needed to undo each other."""
        return np.prod([(1 + np.exp(-2 * rate)) / 2 for rate in self.rates.values()])

    def sums(self, rates):
        """Return what can be learned of some rates, under the first Qiskit label of each sum."""
        owner, found = {qubit: gate for gate in self.gates for qubit in gate}, defaultdict(float)
        for (qubits, letters), rate in rates.items():
            sites = owner.get(qubits[0], qubits) if qubits not in self.others else qubits
            label = "".join(dict(zip(qubits, letters, strict=True)).get(q, "I") for q in sites)
            twin = label
            if sites in self.gates:
                twin = str(stim.PauliString(label).after(stim.Circuit("CZ 0 1")))[1:]
            found[sites, min(label[::-1], twin.replace("_", "I")[::-1])] += rate
        return found

    def with_noise(self, gates):
        """Return one layer's gates and then its errors."""
        lines = ["CZ " + " ".join(str(qubit) for gate in gates for qubit in gate)]
        for (qubits, letters), rate in self.rates.items():
            term = " ".join(f"{p}{q}" for p, q in zip(letters, qubits, strict=True))
            lines.append(f"E({(1 - np.exp(-2 * rate)) / 2}) {term}")
        return stim.Circuit("\n".join(lines))

    def sample(self, template, values, shots, rng, misread=0.01):
        """Return the bits of a circuit for each row of its angles: (rows, shots, bits)."""
        quarters = np.rint(values / (np.pi / 2)).astype(np.int8).T % 4
        columns = {parameter: k for k, parameter in enumerate(template.parameters)}
        pending, layers = np.full((self.width, len(values)), _NONE), []
        turns, index = np.array(_TURNS), {q: k for k, q in enumerate(template.qubits)}
        gates, read = [[]], {}
        for item in template.data:
            qubit = index[item.qubits[0]]
            if item.name == "cz":
                if not gates[-1]:
                    layers.append(pending)
                    pending = np.full_like(pending, _NONE)
                gates[-1].append((qubit, index[item.qubits[1]]))
            elif item.name == "barrier":
                gates += [[]] if gates[-1] else []
            elif item.name == "measure":
                read[template.find_bit(item.clbits[0]).index] = qubit
            elif item.name == "rz":
                angle = item.params[0]
                own = quarters[columns[angle]] if angle in columns else round(2 * angle / np.pi) % 4
                pending[qubit] = _THEN[pending[qubit], turns[own]]
            else:
                pending[qubit] = _THEN[pending[qubit], {"sx": _SX, "x": _X}[item.name]]
        noisy = {own: self.with_noise(own) for own in set(map(tuple, gates))}
        noisy, numbers = [noisy[tuple(own)] for own in gates], np.arange(self.width).astype(str)
        last = stim.Circuit(f"M({misread}) " + " ".join(str(read[k]) for k in sorted(read)))
        bits = []
        for row in np.moveaxis([*layers, pending], 2, 0):
            circuit = stim.Circuit()
            for place, own in enumerate(row):
                text = (f"{_NAMES[k]} {' '.join(numbers[own == k])}" for k in set(own.tolist()))
                circuit += stim.Circuit("\n".join(text))
                circuit += noisy[place] if place < len(layers) else last
            bits.append(circuit.compile_sampler(seed=int(rng.integers(2**62))).sample(shots))
        return np.array(bits)

    def counts(self, program, shots, rng):
        """Return a dictionary for each circuit of a compiled experiment."""
        found = {}
        for pub in program.pubs(range(len(program))):
            bits = self.sample(pub.circuit, pub.values, shots, rng)[..., ::-1] + np.uint8(48)
            for row, own in zip(pub.rows.tolist(), bits, strict=True):
                keys, counts = np.unique(own.copy().view(f"S{self.width}"), return_counts=True)
                found[row] = dict(zip(keys.astype(str).tolist(), counts.tolist(), strict=True))
        return [found[row] for row in range(len(program))]


def rates_of(lindblad_map):
    """Return a map's terms as `Layer` keeps them."""
    return {(tuple(q), letters): rate for letters, q, rate in lindblad_map.to_sparse_list()}
