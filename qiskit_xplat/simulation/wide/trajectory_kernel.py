"""The compiled loop over the shots and steps of trajectories.

Real and imaginary parts are apart, and indices unsigned, so that the inner loops vectorise.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import ComplexArray, FloatArray, IntArray
from ...core.compiling import compiled

_ONE = np.uint64(1)


@compiled
def run_shots(
    table: IntArray,
    strides: NDArray[np.uint64],
    entries: ComplexArray,
    choices: NDArray[np.uint8],
    bits: NDArray[np.uint8],
    rng: np.random.Generator,
    real: FloatArray,
    imag: FloatArray,
    front_real: FloatArray,
    front_imag: FloatArray,
) -> None:
    """Write outcomes into bits of shape (rows, shots, classical bits).

    Args:
        table: For each step: its levels in and out, the levels of the other qubits, its classical
            bit or -1, where its Kraus operators start among `entries`, how far that moves with
            each row or case, how many they are, and its choice or -1.
        strides: For each step, the strides of its input qubits in the state, lowest first.
        entries: Those of all the Kraus operators.
        choices: For each row, shot and choice, the case.
        bits: The outcomes.
        rng: Gives one number for each step of each shot.
        real: Room for the real parts of the largest state.
        imag: Room for its imaginary parts.
        front_real: Room for the real parts with a step's inputs in front.
        front_imag: Room for those imaginary parts.
    """
    for row in range(bits.shape[0]):
        for shot in range(bits.shape[1]):
            real[0], imag[0], probability = 1.0, 0.0, 1.0
            for step in range(len(table)):
                before, after, others = table[step, 0], table[step, 1], table[step, 2]
                case = row if table[step, 7] < 0 else np.int64(choices[row, shot, table[step, 7]])
                start, count = table[step, 4] + case * table[step, 5], table[step, 6]
                length, scale = np.uint64(others), 1 / np.sqrt(probability)
                mask = strides[step, 0] | strides[step, 1] | strides[step, 2]
                for level in range(before):
                    own, rest, source = np.uint64(0), np.uint64(0), np.uint64(level * others)
                    for bit in range(3):
                        own |= strides[step, bit] * np.uint64(level >> bit & 1)
                    for k in range(length):
                        front_real[source + k] = scale * real[rest | own]
                        front_imag[source + k] = scale * imag[rest | own]
                        rest = ((rest | mask) + _ONE) & ~mask
                # If rounding leaves the probabilities short of 1, a second round catches the rest.
                uniform, drawn = rng.random(), 0
                for attempt in range(2 * count):
                    drawn = attempt if attempt < count else attempt - count
                    size = np.uint64(after * others)
                    for k in range(size):
                        real[k] = imag[k] = 0.0
                    for out in range(after):
                        target = np.uint64(out * others)
                        for level in range(before):
                            entry = entries[start + (drawn * after + out) * before + level]
                            a, b, source = entry.real, entry.imag, np.uint64(level * others)
                            for k in range(length):
                                x, y = front_real[source + k], front_imag[source + k]
                                real[target + k] += a * x - b * y
                                imag[target + k] += a * y + b * x
                    probability = 0.0
                    for k in range(size):
                        probability += real[k] * real[k] + imag[k] * imag[k]
                    uniform -= probability
                    if uniform < 0:
                        break
                if table[step, 3] >= 0:
                    bits[row, shot, table[step, 3]] = drawn & 1
