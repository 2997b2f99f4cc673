"""Reading and changing the options of the samplers of Qiskit, Aer and IBM."""

from __future__ import annotations

import copy
import dataclasses
import json
import math
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.providers import BackendV2

from ...core.errors import XplatError

DEVICE_OPTIONS = ("init_qubits", "rep_delay")
"""The run options that are passed on to IBM's sampler."""

_MAX_TAGS = 5
_PHYSICAL_GROUPS = ("dynamical_decoupling", "execution", "twirling", "experimental")
_KEPT_GROUPS = (*_PHYSICAL_GROUPS, "max_execution_time", "environment.private")


def is_runtime_sampler(sampler: BaseSamplerV2 | None) -> bool:
    """Say whether a sampler has the options of qiskit-ibm-runtime's."""
    return hasattr(getattr(sampler, "options", None), "environment")


def sampler_backend(sampler: BaseSamplerV2) -> BackendV2:
    """Return the backend on which a sampler runs."""
    backend = getattr(sampler, "_backend", None)
    if backend is None:
        raise XplatError(
            f"A {type(sampler).__name__} has no backend to transpile for. Use Aer's SamplerV2, "
            "BackendSamplerV2 or IBM's SamplerV2, or pass a backend in place of the sampler."
        )
    return backend


def sampler_option(sampler: BaseSamplerV2 | None, path: str) -> Any:
    """Return an option such as "execution.rep_delay", or None if it is not set."""
    value = reduce(lambda at, name: getattr(at, name, None), ["options", *path.split(".")], sampler)
    return None if type(value).__name__ == "UnsetType" else value


def sampler_shots(sampler: BaseSamplerV2 | None) -> int | None:
    """Return the shots that a sampler takes by default, if it says."""
    found = getattr(sampler, "default_shots", None), sampler_option(sampler, "default_shots")
    return next((shots for shots in found if isinstance(shots, int)), None)


def sampler_seed(sampler: BaseSamplerV2 | None) -> int | None:
    """Return the seed of a simulating sampler, if it has one."""
    seeds = (
        getattr(sampler, "seed", None),
        sampler_option(sampler, "seed_simulator"),
        sampler_option(sampler, "simulator.seed_simulator"),
    )
    return next((int(seed) for seed in seeds if isinstance(seed, int | np.integer)), None)


def check_sampler(sampler: BaseSamplerV2 | None, tagged: bool) -> None:
    """Refuse options that return no bits, or leave no room for the tag of a run in a folder."""
    kind = sampler_option(sampler, "execution.meas_type")
    if kind not in (None, "classified"):
        raise XplatError(f"The sampler's meas_type {kind!r} returns no bits. Use 'classified'.")
    tags = sampler_option(sampler, "environment.job_tags") or ()
    if len(tags) + tagged > _MAX_TAGS:
        ours = ", and a run in a folder needs one to find a lost job by" * tagged
        raise XplatError(
            f"The sampler has {len(tags)} job_tags. IBM takes {_MAX_TAGS}{ours}. Give at most "
            f"{_MAX_TAGS - tagged}."
        )


def twirled_shots(sampler: BaseSamplerV2 | None, shots: int) -> tuple[int, int]:
    """Return the random variants that IBM's sampler makes of a circuit, and the shots of each."""
    if not any(sampler_option(sampler, f"twirling.enable_{part}") for part in ("gates", "measure")):
        return 1, shots
    variants = sampler_option(sampler, "twirling.num_randomizations")
    each = sampler_option(sampler, "twirling.shots_per_randomization")
    if not isinstance(each, int):
        auto = not isinstance(variants, int)
        each = max(64, math.ceil(shots / 32)) if auto else math.ceil(shots / variants)
    return variants if isinstance(variants, int) else math.ceil(shots / each), each


def _paths(options: object, prefix: str = "") -> Iterator[str]:
    for name, value in vars(options).items():
        if dataclasses.is_dataclass(value) or hasattr(value, "model_dump"):
            yield from _paths(value, f"{prefix}{name}.")
        elif not name.startswith("_"):
            yield prefix + name


def device_options(sampler: BaseSamplerV2 | None) -> dict[str, Any]:
    """Return, as plain data by path, the options of IBM's sampler that are not at their default."""
    if sampler is None or not is_runtime_sampler(sampler):
        return {}
    plain = copy.copy(sampler)
    vars(plain)[_options_name(sampler)] = type(sampler.options)()
    changed = {}
    for path in _paths(sampler.options):
        value, default = sampler_option(sampler, path), sampler_option(plain, path)
        off = path.startswith("twirling.enable") and not value
        if path.startswith(_KEPT_GROUPS) and value != default and not off:
            changed[path] = json.loads(json.dumps(value, default=repr))
    return changed


def as_first_sent(
    sampler: BaseSamplerV2, first: Mapping[str, Any], ignored: list[str]
) -> BaseSamplerV2:
    """Return a sampler with a run's `device_options`; refuse one that is set to do otherwise."""
    own = device_options(sampler)
    for path, value in own.items():
        if path.startswith(_PHYSICAL_GROUPS) and path not in ignored and first.get(path) != value:
            raise XplatError(
                f"The sampler has {path} = {value!r}, but the run began with "
                f"{first.get(path, 'the default')}. Leave it out, and the run's own is used."
            )
    missing = {path: value for path, value in first.items() if path not in own}
    if missing and not is_runtime_sampler(sampler):
        raise XplatError(f"The run began with the options {missing}. Resume it with IBM's sampler.")
    return with_options(sampler, missing) if missing else sampler


def _options_name(sampler: BaseSamplerV2) -> str:
    return "options" if "options" in vars(sampler) else "_options"


def with_options(sampler: BaseSamplerV2, changes: Mapping[str, Any]) -> BaseSamplerV2:
    """Return a copy of a sampler, with some options changed by their paths."""
    changed = copy.copy(sampler)
    vars(changed)[_options_name(sampler)] = copy.deepcopy(sampler.options)
    for path, value in changes.items():
        *groups, name = path.split(".")
        try:
            setattr(reduce(getattr, groups, changed.options), name, value)
        except (AttributeError, ValueError) as error:
            raise XplatError(f"The sampler does not take {path} = {value!r}: {error}") from None
    return changed


def configured(
    sampler: BaseSamplerV2, options: Mapping[str, object], seed: int | None, tag: str | None
) -> BaseSamplerV2:
    """Return a sampler with some options changed; the user's own is left as it is."""
    if is_runtime_sampler(sampler):
        changes = {f"execution.{name}": value for name, value in options.items()}
        if seed is not None:
            changes["simulator.seed_simulator"] = seed
        if tag is not None:
            changes["environment.job_tags"] = [*(sampler.options.environment.job_tags or []), tag]
        return with_options(sampler, changes) if changes else sampler
    if seed is None:
        return sampler
    if isinstance(sampler, BackendSamplerV2):
        return with_options(sampler, {"seed_simulator": seed})
    if not any(kind.__module__.startswith("qiskit_aer.") for kind in type(sampler).__mro__):
        raise XplatError(
            f"A {type(sampler).__name__} cannot be given independent seeds. Run it unseeded, or "
            "pass its backend in place of the sampler."
        )
    changed = copy.copy(sampler)
    changed._seed = seed
    return changed
