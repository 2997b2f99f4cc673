"""Finding a backend's platform, without importing any vendor's package."""

from __future__ import annotations

from qiskit.providers import BackendV2

from .platform import Platform
from .vendors import aer, aqt, braket, ibm, ionq, iqm, simulators

# By the module of the backend's class, or of a class that it derives from. The first match wins.
_PLATFORMS: dict[str, type[Platform]] = {
    "qiskit_aer": aer.Aer,
    "qiskit_ibm_runtime.fake_provider": aer.FakeIbmDevice,
    "qiskit_ibm_runtime": ibm.IbmDevice,
    "qiskit.providers.fake_provider": aer.FakeDevice,
    "qiskit.providers.basic_provider": simulators.BasicSimulator,
    "mqt.ddsim": simulators.Ddsim,
    "iqm.qiskit_iqm.fake_backends": iqm.IqmFake,
    "iqm.qiskit_iqm": iqm.Iqm,
    "qiskit_aqt_provider._offline_sim": aqt.AqtOffline,
    "qiskit_aqt_provider._direct": aqt.AqtDirect,
    "qiskit_aqt_provider": aqt.Aqt,
    "qiskit_ionq": ionq.IonQ,
    "qiskit_braket_provider": braket.Braket,
}


def platform_of(backend: BackendV2) -> Platform:
    """Return a backend's platform. The package's own backends name theirs."""
    own: type[Platform] | None = getattr(backend, "_xplat_platform", None)
    matches = (
        platform
        for kind in type(backend).__mro__
        for module, platform in _PLATFORMS.items()
        if f"{kind.__module__}.".startswith(f"{module}.")
    )
    return (own or next(matches, Platform))(backend)
