"""Learned noise as a JSON document."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..core import checks
from ..core.arrays import ComplexArray
from ..core.errors import XplatError
from ..core.files import check_header, encode_complex, field, header, optional_field, whole
from ..results.conditions import Conditions
from .data import CZ_NAMES, BlockNoise, CycleKey, CycleNoise, NoiseData, cycle_key

_KIND = "noise"


def noise_document(data: NoiseData, conditions: Conditions) -> dict[str, Any]:
    """Return plain values that JSON holds."""

    def plain(array: ComplexArray) -> Any:
        return array.real.tolist() if data.dimension == 2 else encode_complex(array)

    def entry(block: BlockNoise) -> dict[str, Any]:
        arrays = {"eigenvalues": plain(block.eigenvalues), "deviations": plain(block.deviations)}
        sums = list(map(list, block.sums))
        return {"sites": list(block.sites), "crosstalk": block.crosstalk, "sums": sums, **arrays}

    return {
        **header(_KIND, 3),
        "dimension": data.dimension,
        "physical_qubits": list(data.physical_qubits),
        "backend": data.backend,
        "ordered": data.ordered,
        "conditions": conditions.document(),
        "cycles": [
            {
                "gates": [*map(list, own.key)],
                "label": own.label,
                "blocks": [*map(entry, own.blocks)],
            }
            for own in data.cycles
        ],
    }


def read_noise(document: Any) -> tuple[NoiseData, Conditions]:
    """Undo `noise_document`, and check every field."""
    check_header(document, _KIND)
    dimension = checks.one_of(field(document, "dimension", int), "dimension", (2, 3))
    qubits = _numbers(field(document, "physical_qubits", list), "physical_qubits")
    width, cycles = len(qubits) // (dimension - 1), []
    for cycle in _objects(document, "cycles"):
        blocks = [_block(own, width, dimension) for own in _objects(cycle, "blocks")]
        own = [site for block in blocks if not block.crosstalk for site in block.sites]
        if len(set(own)) < len(own) or any(not set(b.sites) <= set(own) for b in blocks):
            raise XplatError("Each site that has crosstalk must be in one other block of a cycle.")
        key = _key(field(cycle, "gates", list), width, dimension)
        cycles.append(CycleNoise(key, blocks, optional_field(cycle, "label", str)))
    if not cycles:
        raise XplatError("The field 'cycles' is empty.")
    backend, ordered = optional_field(document, "backend", str), field(document, "ordered", bool)
    try:
        conditions = Conditions.from_document(field(document, "conditions", dict))
        [_] = conditions.sources
        repr(conditions)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise XplatError("The field 'conditions' is not as it was saved.") from None
    return NoiseData(cycles, qubits, backend, dimension, ordered), conditions


def released_noise(value: Mapping[str, Any]) -> NoiseData:
    """Return the qutrit noise that format version 2 kept in an experiment's data."""
    cycles = []
    for cycle in value["cycles"]:
        blocks = [BlockNoise(**own | {"sites": tuple(own["sites"])}) for own in cycle["blocks"]]
        cycles.append(CycleNoise(cycle_key(cycle["gates"]), blocks))
    return NoiseData(cycles, tuple(value["physical_qubits"]), value["backend"], ordered=False)


def _objects(document: Mapping[str, Any], key: str) -> list[Any]:
    found = field(document, key, list)
    if not all(isinstance(own, dict) for own in found):
        raise XplatError(f"The field {key!r} must be a list of objects.")
    return found


def _numbers(values: object, name: str, size: int | None = None) -> tuple[int, ...]:
    return checks.indices(
        list(map(whole, values)) if isinstance(values, list) else values, name, size
    )


def _key(gates: list[Any], width: int, dimension: int) -> CycleKey:
    for gate in gates:
        name = whole(gate[-1]) if isinstance(gate, list) and gate else None
        if not (isinstance(name, str) if dimension == 2 else name in [*CZ_NAMES]):
            raise XplatError(f"The gate {checks.shown(gate)} must list its sites and its name.")
    return cycle_key((*_numbers(g[:-1], "A gate's sites", width), whole(g[-1])) for g in gates)


def _block(entry: Mapping[str, Any], width: int, dimension: int) -> BlockNoise:
    sites = _numbers(field(entry, "sites", list), "sites", width)
    size, crosstalk = dimension ** (2 * len(sites)), field(entry, "crosstalk", bool)
    eigenvalues, deviations = (
        _array(field(entry, name, list), name, rank, size, dimension)
        for name, rank in [("eigenvalues", 1), ("deviations", 2)]
    )
    if not (eigenvalues.real > 0 if dimension == 2 else eigenvalues).all():
        raise XplatError(f"The eigenvalues on the sites {list(sites)} must be positive.")
    if crosstalk and len(sites) != 2:
        raise XplatError(f"Crosstalk joins two sites, not {list(sites)}.")
    sums = [_numbers(own, "sums", size) for own in field(entry, "sums", list)]
    return BlockNoise(sites, eigenvalues, deviations, crosstalk, sums)


def _array(values: list[Any], name: str, rank: int, size: int, dimension: int) -> ComplexArray:
    last = (size, 2)[: dimension - 1]
    with suppress(ValueError):
        array = np.array(values)
        fits = array.dtype.kind in "if" and array.shape[rank - 1 :] == last
        if fits and np.isfinite(array).all():
            return np.asarray(array @ [1, 1j] if dimension == 3 else array + 0j)
    raise XplatError(f"The field {name!r} must hold a number for each of {size} operators.")
