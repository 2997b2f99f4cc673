"""Holding what a platform will do to circuits against what their designs cannot bear."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qiskit_experiments.framework import BaseExperiment

from ...core.errors import XplatError, warn
from ..platforms.alterations import READOUT_TWIRLING, Alteration, Processing
from ..platforms.lookup import platform_of
from ..platforms.platform import Platform
from ..platforms.request import Request
from .composite import designs, leaves
from .stock_run import stock_run_variables


def _clash(experiment: BaseExperiment, processing: Processing) -> tuple[str, str] | None:
    """Say what some processing would do to the first design that cannot bear it, and the remedy."""
    for leaf, design in zip(leaves(experiment), designs(experiment), strict=True):
        if design is not None and (harm := design.cannot_bear & processing.alters):
            kind = leaf.experiment_type
            if other := harm & ~Alteration.SHARING:
                return f"{other.described()}, which falsifies this {kind}", "Leave the option out"
            return (
                f"{harm.described()}, which makes the error bars of this {kind} too small",
                f"{processing.unshared}, or leave the option out",
            )
    return None


def without_clashes(experiment: BaseExperiment, platform: Platform, request: Request) -> Request:
    """Return a request with all switched off that is harmful, or that nobody asked for."""
    for processing in platform.processing(request):
        clash = _clash(experiment, processing)
        if processing.off is not None and (clash or not processing.asked):
            request = processing.off(request)
            if processing.asked and clash:
                warn(f"This run is sent without {processing.name}. It would {'. '.join(clash)}.")
    warn_of_clashes(experiment, platform, request)
    return request


def warn_of_clashes(experiment: BaseExperiment, platform: Platform, request: Request) -> None:
    """Warn of the harm that a request does as it stands, or refuse what would leave no circuit."""
    for processing in platform.processing(request):
        if clash := _clash(experiment, processing):
            harm, _ = clash
            usual = f"applies {processing.name}. That can {harm}. A new run_experiment avoids it."
            text = f"{platform.name!r} {processing.warning or usual}"
            refusals = (getattr(own, "refuses", Alteration.NONE) for own in designs(experiment))
            if any(own & processing.alters for own in refusals):
                raise XplatError(f"The two halves of a mirror circuit could cancel: {text}")
            warn(text)


def processing_in_stock_run(experiment: BaseExperiment) -> list[Processing]:
    """Check the child of a composite whose own ``run`` is under way; return what it undergoes.

    That method tells its children nothing of the sampler, and submits their circuits itself. So
    the sampler is read from the call, and nothing can be switched off.
    """
    if not (run := stock_run_variables()):
        return []
    whole, platform = run.get("experiment", experiment), platform_of(experiment.backend)
    options = dict(whole.run_options.items())
    request = platform.request(options, run.get("sampler"), False)
    if whole.experiment_options.get("separate_jobs"):
        # The child submits its own share, and warns then.
        found = platform.processing(request)
        return [p for p in found if p.off is None or (p.asked and not _clash(experiment, p))]
    for processing in platform.processing(request):
        if processing.asked and (clash := _clash(experiment, processing)):
            raise XplatError(
                f"The run asks for {processing.name}. It would {'. '.join(clash)}, or use "
                "run_experiment."
            )
    warn_of_clashes(experiment, platform, request)
    return platform.processing(request)


def as_processed(report: dict[str, Any], processing: Sequence[Processing]) -> dict[str, Any]:
    """Return a backend's report with the processing on record, less what that makes untrue."""
    if not processing:
        return report
    names = [own.name for own in processing]
    if any(Alteration.MOVING in own.alters for own in processing):
        report = {"simulated": report.get("simulated"), "placed": False}
    if READOUT_TWIRLING in names and report.get("readout_flips"):
        report = report | {"readout_flips": [[sum(own) / 2] * 2 for own in report["readout_flips"]]}
    return report | {"processing": ", ".join(names)}
