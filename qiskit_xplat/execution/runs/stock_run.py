"""Runs that qiskit-experiments submits itself, in a composite's own ``run``.

All that a child hears of such a run is the call for its circuits. The seed and the sampler are
never passed to it, so they are read from the caller's frame.
"""

from __future__ import annotations

import inspect
from typing import Any

from qiskit_experiments.framework import BaseExperiment

from ...circuits.program import Program
from ...core.errors import XplatError, warn
from ..platforms.platform import Platform
from ..platforms.samplers import DEVICE_OPTIONS, is_runtime_sampler, sampler_seed
from .composite import designs, leaves, program_of

_ONLY_OURS = ("dry_run", "folder")
_DECISIVE = (*_ONLY_OURS, *DEVICE_OPTIONS, "noise_model")
_ALWAYS_TAKEN = ("shots", "meas_level", "meas_return")
_TAKEN_WITHOUT_SAMPLER = (*DEVICE_OPTIONS, "noise_model", "seed_simulator")


def check_run_options(child: BaseExperiment) -> None:
    """Refuse the options that a composite's own run drops; warn if the results stay the same."""
    run = stock_run_variables()
    if (composite := run.get("experiment")) is None:
        return
    dropping = _submits(composite, child) and not _is_direct(composite)
    taken = _ALWAYS_TAKEN + _TAKEN_WITHOUT_SAMPLER * (run["sampler"] is None)
    for name, value in composite.run_options.items():
        unset = value is None or (value is False and name != "init_qubits")
        if not unset and (name in _ONLY_OURS or (dropping and name not in taken)):
            message = (
                f"A {type(composite).__name__}'s own run submits its jobs without the run option "
                f"{name!r}. Run it with qiskit_xplat.run_experiment, or leave the option out."
            )
            if name in _DECISIVE:
                raise XplatError(message)
            warn(message)


def for_stock_run(child: BaseExperiment, program: Program, platform: Platform) -> Program:
    """Return a child's rows for a composite's own simulated run, and warn of that run's faults."""
    run = stock_run_variables() if platform.runs_on_aer else {}
    composite, sampler = run.get("experiment"), run.get("sampler")
    if composite is None or not _submits(composite, child):
        return program
    direct = _is_direct(composite)
    request = platform.request(dict(composite.run_options.items()), sampler, direct)
    ours = [leaf for leaf, own in zip(leaves(composite), designs(composite), strict=True) if own]
    if child is ours[0]:
        given = composite.run_options.get("seed_simulator")
        seed = given if sampler is None else sampler_seed(sampler)
        if seed is not None and not direct and (sampler is None or is_runtime_sampler(sampler)):
            warn(
                f"With seed_simulator={seed}, a {type(composite).__name__}'s own run gives every "
                "circuit the same random numbers, so values and error bars are wrong. Run it with "
                "qiskit_xplat.run_experiment, or leave out the seed."
            )
        platform.check_sampled(program_of(composite), request)
    return platform.with_all_noise(program, request)


def stock_run_variables() -> dict[str, Any]:
    """Return the variables of the ``BaseExperiment.run`` that led here, if one did."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not BaseExperiment.run.__code__:
        frame = frame.f_back
    return {} if frame is None else dict(frame.f_locals)


def _is_direct(composite: BaseExperiment) -> bool:
    """Say whether a composite uses the backend's own ``run``."""
    return bool(getattr(composite, "_backend_run", False))


def _submits(composite: BaseExperiment, child: BaseExperiment) -> bool:
    """Say whether a composite submits a child's circuits; with separate jobs, the child does."""
    if not composite.experiment_options.get("separate_jobs"):
        return composite is not child and any(leaf is child for leaf in leaves(composite))
    return any(_submits(own, child) for own in composite.component_experiment())
