"""The one-qubit gates between the copies of a gate, which decide the errors that add up.

An error that couples two eigenstates of the repeated unit grows with the depth only if they have
the same phase. One-qubit gates first make the gate diagonal, and Z rotations then give three of its
four levels one phase. Three such *frames* serve all six pairs of levels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..circuits.blocks import CircuitBlock
from ..circuits.exact import unitary_of
from ..circuits.rotations import rotation_angles
from ..core.arrays import ComplexArray, FloatArray, tensor_product
from ..core.errors import XplatError
from .transfer_matrices import transfer_matrix

NUM_FRAMES, NUM_REFERENCES = 3, 2
_NEGLIGIBLE = 1e-7
# Without the gate, two SX pulses cancel, which shows their tilt, or add, which shows their angle.
_REFERENCES = np.array([[0, np.pi, np.pi], [0, 0, 0]])


@dataclass(frozen=True, eq=False)
class Block:
    """A gate or an idle site, with its frames.

    Attributes:
        order: The sites as the gate names them.
        pulsed: For each site, whether its frames have two SX pulses, or are one Z rotation.
        frames: Shape (frames and then references, sites, 3): the angles of the Z rotations.
        axes: Shape (sites, 3): the Bloch vector of each site that the repeated unit keeps.
    """

    sites: tuple[int, ...]
    name: str
    order: tuple[int, ...]
    unitary: ComplexArray
    pulsed: tuple[bool, ...]
    frames: FloatArray
    axes: FloatArray

    def fields(self) -> dict[str, object]:
        """Return the arguments of `of`, in forms that are stored whole."""
        return {k: list(own) if isinstance(own, tuple) else own for k, own in vars(self).items()}

    @classmethod
    def of(cls, **fields: object) -> Block:
        """Undo `fields`."""
        return cls(**{k: tuple(v) if isinstance(v, list) else v for k, v in fields.items()})  # type: ignore[arg-type]


def framed(block: CircuitBlock) -> Block:
    """Return a block with its frames, if one-qubit gates can make it diagonal."""
    unitary, width = unitary_of(block.circuit), len(block.sites)
    matrix, axes, before, after = transfer_matrix(unitary), [], [], []
    for site in range(width):
        own = 4**site * np.arange(1, 4)
        local = matrix[np.ix_(own, own)]
        axes.append(_kept_axis(local, block))
        before.append(_onto_z(axes[-1]))
        after.append(_onto_z(local @ axes[-1]))
    levels = np.diag(tensor_product(after) @ unitary @ tensor_product(before).conj().T)
    if width == 1:
        # Half a turn stops the other errors from growing, which tells the Z axis apart.
        phases = levels[0] / levels[1] * np.array([[1], [1], [-1]])
    else:
        phases = levels[[[0, 0], [2, 1], [0, 1]]] / levels[[[1, 2], [3, 3], [1, 3]]]
    turns = np.stack([np.ones_like(phases), phases], axis=-1)[..., None] * np.array(after)
    layers = np.conj(before).swapaxes(1, 2) @ turns
    pulsed = np.abs(layers[..., 0, 1]).max(axis=0) > _NEGLIGIBLE
    virtual = np.angle(layers[..., 1, 1] * layers[..., 0, 0].conj())[..., None] * [1, 0, 0]
    frames = np.where(pulsed[:, None], rotation_angles(layers), virtual)
    frames = np.vstack([frames, _REFERENCES[:, None] * pulsed[:, None]])
    order = block.order or block.sites
    return Block(
        block.sites, block.name, order, unitary, tuple(pulsed.tolist()), frames, np.array(axes)
    )


def _kept_axis(local: FloatArray, block: CircuitBlock) -> FloatArray:
    """Return an axis of one site that a gate does not entangle, as near to Z as may be."""
    _, sizes, axes = np.linalg.svd(local)
    kept = axes[sizes > 1 - 1e-12]
    for candidate in (kept.T @ kept)[::-1]:
        if (size := np.linalg.norm(candidate)) > 0.5:
            return np.asarray(candidate / size)
    raise XplatError(
        f"No one-qubit gates make the {block.name!r} on {list(block.sites)} diagonal, as they do a "
        "CZ, CX, ECR or RZZ, so its errors cannot all be amplified. Measure the native gates that "
        "make it up, or use SelectiveProcessTomography."
    )


def _onto_z(axis: FloatArray) -> ComplexArray:
    x, y, z = np.where(np.abs(axis) < _NEGLIGIBLE, 0, axis)
    half, phase = np.arctan2(np.hypot(x, y), z) / 2, np.exp(-1j * np.arctan2(y, x))
    return np.array([[np.cos(half), np.sin(half) * phase], [-np.sin(half), np.cos(half) * phase]])
