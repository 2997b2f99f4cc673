"""Telling the kinds of backend apart, without importing the packages that define them."""

from __future__ import annotations

import sys
from typing import Any


def is_instance(value: object, module: str, name: str) -> bool:
    """Say whether a value is of a class; if its module was never imported, it is not."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(value, kind)


def is_aer(backend: Any) -> bool:
    """Say whether a backend is one of Aer's simulators."""
    return is_instance(backend, "qiskit_aer.backends.aerbackend", "AerBackend")


def is_fake_ibm(backend: Any) -> bool:
    """Say whether a backend is a snapshot of an IBM device."""
    return is_instance(backend, "qiskit_ibm_runtime.fake_provider.fake_backend", "FakeBackendV2")


def is_ibm(backend: Any) -> bool:
    """Say whether a backend is an IBM device."""
    return is_instance(backend, "qiskit_ibm_runtime.ibm_backend", "IBMBackend")


def is_simulated(backend: Any) -> bool:
    """Say whether a backend's circuits run on Aer in this process."""
    generic = is_instance(backend, "qiskit.providers.fake_provider", "GenericBackendV2")
    return generic or is_aer(backend) or is_fake_ibm(backend)
