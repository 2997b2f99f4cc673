"""Configuring the samplers of Qiskit, Aer and IBM, and reading their results as counts."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from ...core.errors import XplatError
from .backends import is_instance
from .jobs import Counts

DEVICE_OPTIONS = ("init_qubits", "rep_delay")


def is_runtime_sampler(sampler: Any) -> bool:
    """Say whether a sampler has the options of qiskit-ibm-runtime's."""
    return hasattr(getattr(sampler, "options", None), "environment")


def sampler_backend(sampler: Any) -> Any:
    """Return the backend on which a sampler runs."""
    backend = getattr(sampler, "_backend", None)
    if backend is None:
        raise XplatError(
            f"A {type(sampler).__name__} has no backend to transpile for. Use Aer's SamplerV2, "
            "BackendSamplerV2 or IBM's SamplerV2, or pass a backend in place of the sampler."
        )
    return backend


def sampler_shots(sampler: Any) -> int | None:
    """Return the shots that a sampler takes by default, if it says."""
    for holder in (sampler, getattr(sampler, "options", None)):
        shots = getattr(holder, "default_shots", None)
        if isinstance(shots, int):
            return shots
    return None


def sampler_seed(sampler: Any) -> int | None:
    """Return the seed of a simulating sampler, if it has one."""
    options = getattr(sampler, "options", None)
    seeds = (
        getattr(sampler, "seed", None),
        getattr(options, "seed_simulator", None),
        getattr(getattr(options, "simulator", None), "seed_simulator", None),
    )
    return next((int(seed) for seed in seeds if isinstance(seed, int | np.integer)), None)


def configured(sampler: Any, options: Mapping[str, Any], seed: int | None, tag: str | None) -> Any:
    """Return a sampler with some options changed; the user's own is left as it is."""
    runtime = is_runtime_sampler(sampler)
    if seed is None and not (runtime and (options or tag)):
        return sampler
    changed = copy.copy(sampler)
    if is_instance(sampler, "qiskit_aer.primitives", "SamplerV2"):
        changed._seed = seed
    elif is_instance(sampler, "qiskit.primitives", "BackendSamplerV2"):
        changed._options = copy.copy(sampler.options)
        changed.options.seed_simulator = seed
    elif runtime:
        name = "options" if "options" in vars(sampler) else "_options"
        vars(changed)[name] = copy.deepcopy(sampler.options)
        for option, value in options.items():
            setattr(changed.options.execution, option, value)
        if seed is not None:
            changed.options.simulator.seed_simulator = seed
        if tag is not None:
            environment = changed.options.environment
            environment.job_tags = [*(environment.job_tags or []), tag]
    else:
        raise XplatError(
            f"A {type(sampler).__name__} cannot be given independent seeds. Run it unseeded, or "
            "pass its backend in place of the sampler."
        )
    return changed


def pub_counts(result: Any) -> Iterator[Counts]:
    """Yield the counts of each row of a PUB's result, with no string made for each shot."""
    bits = result.join_data()
    if not hasattr(bits, "num_bits"):
        raise XplatError("The sampler returned no bits. Set its measurement type to 'classified'.")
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
