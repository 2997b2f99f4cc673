"""What a list of settings amounts to: the same as another, a complete design, or no fair sample."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import ComplexArray, FloatArray, IntArray, all_outcomes, place_values
from ...core.unbiased_bases import unbiased_bases
from .pauli_frames import TOLERANCE, PauliFrame
from .settings_data import SettingsData

# Random settings pass this many times their expected deviation in under one case in a million.
_UNFAIR = 16
_MAX_FEATURES = 2048


def difference(
    a: SettingsData, sites_a: Sequence[int], b: SettingsData, sites_b: Sequence[int]
) -> str | None:
    """Describe how two lists of settings differ on some sites, if they do."""
    if a.dimension != b.dimension:
        return f"dimensions {a.dimension} and {b.dimension}"
    if a.is_global != b.is_global:
        return f"ensembles {a.ensemble!r} and {b.ensemble!r}"
    if len(a) != len(b):
        return f"{len(a)} and {len(b)} settings"
    if a.is_global:
        if a.num_sites != b.num_sites:
            return f"{a.num_sites} and {b.num_sites} qubits"
        unequal = np.flatnonzero((a.array != b.array).any(axis=(1, 2)))
        return f"first difference: setting {unequal[0]}" if len(unequal) else None
    if list(sites_a) == list(sites_b) and (a is b or a == b):
        return None
    if a.bases is not None and b.bases is not None:
        if np.array_equal(a.bases[:, list(sites_a)], b.bases[:, list(sites_b)]):
            return None
        row = int((a.bases[:, list(sites_a)] != b.bases[:, list(sites_b)]).any(axis=1).argmax())
        place = int((a.bases[row, list(sites_a)] != b.bases[row, list(sites_b)]).argmax())
        return f"first difference: setting {row}, site {sites_a[place]}"
    left, right = a.site_unitaries(sites_a), b.site_unitaries(sites_b)
    # The phase of a row does not change what is measured.
    phases = np.exp(1j * np.angle((left * right.conj()).sum(axis=-1, keepdims=True)))
    places = np.argwhere(np.abs(left - phases * right).max(axis=(-1, -2)) > TOLERANCE)
    if not len(places):
        return None
    mixed = f"ensembles {a.ensemble!r} and {b.ensemble!r}; " if a.ensemble != b.ensemble else ""
    return f"{mixed}first difference: setting {places[0][0]}, site {sites_a[places[0][1]]}"


def frames_of(settings: SettingsData, sites: Sequence[int]) -> list[PauliFrame] | None:
    """Return each site's Pauli bases, if all these sites are measured in such."""
    frames = []
    for site in sites:
        if (frame := settings.frame(site)) is None:
            return None
        frames.append(frame)
    return frames


def basis_counts(settings: SettingsData, sites: Sequence[int]) -> IntArray | None:
    """Return how many settings have each product of Pauli bases, if they can have all."""
    size = (settings.dimension + 1) ** len(sites)
    frames = frames_of(settings, sites) if size <= len(settings) else None
    if frames is None:
        return None
    codes = place_values([frame.bases for frame in frames], settings.dimension + 1)
    return np.bincount(codes, minlength=size)


def has_all_bases(settings: SettingsData, sites: Sequence[int]) -> bool:
    """Say whether some sites see every product of Pauli bases."""
    counts = basis_counts(settings, sites)
    return counts is not None and bool(counts.all())


def is_complete(settings: SettingsData, sites: Sequence[int]) -> bool:
    """Say whether some sites see every product of Pauli bases equally often."""
    counts = basis_counts(settings, sites)
    return counts is not None and not np.ptp(counts)


def with_missing_bases(
    new: SettingsData, present: SettingsData, sites: Sequence[int]
) -> SettingsData:
    """Return as many of some random Pauli settings as complete a design, if they can be made to."""
    frames, base = frames_of(present, sites), present.dimension + 1
    if new.bases is None or frames is None or base ** len(sites) > len(new) + len(present):
        return new
    standard = unbiased_bases(present.dimension)
    numbers = [
        np.abs(f.unitaries[:, None] - standard).sum(axis=(2, 3)).argmin(axis=1) for f in frames
    ]
    seen = place_values([own[f.bases] for own, f in zip(numbers, frames, strict=True)], base)
    missing = np.delete(all_outcomes(len(sites), base), seen, axis=0)
    if not 0 < len(missing) <= len(new):
        return new
    bases = new.bases[: len(missing)].copy()
    bases[:, list(sites)] = missing
    return SettingsData.from_bases(bases, present.dimension)


def unfair_sites(settings: SettingsData, sites: Sequence[int]) -> list[int]:
    """Return a site or a pair whose bases are clearly not uniform and independent, if any is."""
    dimension, size = settings.dimension, len(settings)
    if settings.ensemble in ("haar", "global") or dimension**4 > _MAX_FEATURES:
        return []
    sites = list(sites)[: _MAX_FEATURES // dimension**4]
    deviations = _moment_deviations(settings.site_unitaries(sites))
    spread = dimension - 2 * dimension / (dimension + 1)
    single = (deviations.mean(axis=0) ** 2).sum(axis=-1)
    if single.max() > _UNFAIR * spread / size:
        return [sites[int(single.argmax())]]
    flat = deviations.reshape(size, -1)
    joint = ((flat.T @ flat / size) ** 2).reshape(2 * deviations.shape[1:]).sum(axis=(1, 3))
    np.fill_diagonal(joint, 0)
    if joint.max() > _UNFAIR * spread**2 / size:
        return [sites[place] for place in divmod(int(joint.argmax()), len(sites))]
    return []


def _moment_deviations(unitaries: ComplexArray) -> FloatArray:
    """Return the sum of P (x) P over a basis's projectors, less its Haar average, as vectors."""
    dimension = unitaries.shape[-1]
    pairs = (unitaries[..., :, None] * unitaries[..., None, :]).reshape(*unitaries.shape[:3], -1)
    moments = pairs.conj().swapaxes(-1, -2) @ pairs
    identity = np.eye(dimension**2)
    swap = identity.reshape(dimension, dimension, -1).swapaxes(0, 1).reshape(identity.shape)
    moments -= (identity + swap) / (dimension + 1)
    # For Hermitian matrices, this real form keeps inner products.
    return np.asarray(moments.real + moments.imag).reshape(*unitaries.shape[:2], -1)
