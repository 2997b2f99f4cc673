"""Simulators other than Aer that run in this process."""

from __future__ import annotations

from ..platform import Platform, Seeding


class BasicSimulator(Platform):
    """Qiskit's own, which draws all the shots of a job from one generator."""

    local = reports_all_errors = True
    seeding = Seeding.BY_JOB


class Ddsim(Platform):
    """MQT's, which begins anew from the seed for each circuit."""

    local = reports_all_errors = True
    seeding = Seeding.BY_CIRCUIT
