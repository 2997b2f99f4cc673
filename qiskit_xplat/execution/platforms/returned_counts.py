"""Reading what samplers and backends return as counts, with each bit at its index."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, SamplerPubResult
from qiskit.result.models import ExperimentResult

from ...circuits.structure import measured_bits
from ...core.counts import BitCounts
from ...core.errors import XplatError


def pub_counts(result: SamplerPubResult, circuit: QuantumCircuit) -> Iterator[BitCounts]:
    """Yield the counts of each row of a PUB's result, with no string made for each shot."""
    bits = _by_index(result, circuit)
    width = bits.num_bits
    rows = bits.array.reshape(-1, *bits.array.shape[-2:])
    spell = cache(lambda value: format(value, f"0{width}b"))
    for row in rows:
        if width <= 56:
            codes = row @ (256 ** np.arange(row.shape[1], dtype=np.int64)[::-1])
            distinct, counts = np.unique(codes % 2**width, return_counts=True)
            values = distinct.tolist()
        else:
            packed = np.ascontiguousarray(row).view(f"V{row.shape[1]}")
            distinct, counts = np.unique(packed, return_counts=True)
            values = [int.from_bytes(value) % 2**width for value in distinct.tolist()]
        yield dict(zip(map(spell, values), counts.tolist(), strict=True))


def _by_index(result: SamplerPubResult, circuit: QuantumCircuit) -> BitArray:
    """Join a result's registers. They come in any order, and may share bits."""
    fields = dict(result.data.items())
    if not fields or not all(isinstance(array, BitArray) for array in fields.values()):
        raise XplatError("The sampler returned no bits. Set its measurement type to 'classified'.")
    places = {r.name: [circuit.find_bit(bit).index for bit in r] for r in circuit.cregs}
    everything = list(range(circuit.num_clbits))
    for name, array in fields.items():
        # Format version 1 gave the bits of parallel experiments one register, whatever they had.
        if array.num_bits == len(everything) and places.get(name, everything) == everything:
            return array
    first = next(iter(fields.values()))
    joint = np.zeros((*first.shape, first.num_shots, len(everything)), dtype=bool)
    missing = {circuit.find_bit(bit).index for bit in measured_bits(circuit)}
    for name, own in places.items():
        if name in fields and fields[name].num_bits == len(own) and not missing.isdisjoint(own):
            joint[..., own] = fields[name].to_bool_array(order="little")
            missing -= set(own)
    if missing:
        raise XplatError(
            f"The sampler returned the registers {list(fields)}, which lack the bits "
            f"{sorted(missing)}. Put every measured bit into a register."
        )
    return BitArray.from_bool_array(joint, order="little")


def circuit_counts(result: ExperimentResult, circuit: QuantumCircuit) -> BitCounts:
    """Return one circuit's counts. Some backends leave out bits or registers never measured."""
    found = getattr(result.data, "counts", None) if result is not None and result.success else None
    if not found:
        raise XplatError(f"A circuit has no counts: {getattr(result, 'status', 'it failed')}.")
    width = circuit.num_clbits
    layouts: dict[int, list[int]] = {}
    counts: Counter[str] = Counter()
    for key, count in found.items():
        bits = format(int(key, 16), f"0{width}b") if key.startswith("0x") else key.replace(" ", "")
        if len(bits) != width:
            layouts = layouts or _layouts(circuit)
            if len(bits) not in layouts:
                raise XplatError(f"The outcome {key!r} does not fit a circuit of {width} bits.")
            known = dict(zip(layouts[len(bits)], bits[::-1], strict=True))
            bits = "".join(known.get(place, "0") for place in reversed(range(width)))
        counts[bits] += int(count)
    return dict(counts)


def _layouts(circuit: QuantumCircuit) -> dict[int, list[int]]:
    measured = measured_bits(circuit)
    touched = {bit for own in circuit.cregs if not measured.isdisjoint(own) for bit in own}
    return {
        len(bits): sorted(circuit.find_bit(bit).index for bit in bits)
        for bits in (touched, measured)
    }
