"""The nearest completely positive, trace-preserving channel."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Choi
from qiskit.quantum_info.operators.base_operator import BaseOperator
from scipy.sparse.linalg import LinearOperator, cg

from ..core import checks
from ..core.arrays import ComplexArray
from ..core.errors import XplatError
from .chi import ChiEstimate

_TOLERANCE = 1e-9
_MAX_HALVINGS = 50


def project_cptp(
    channel: ChiEstimate | BaseOperator, *, method: str = "dual", max_iterations: int | None = None
) -> Choi:
    """Return the CPTP channel whose Choi matrix is nearest in Frobenius norm.

    Args:
        channel: A ``qiskit.quantum_info`` channel, a `ChiEstimate`, or a Choi matrix as an array.
        method: "dual" for Newton's method on the dual problem, or "cvxpy" for the paper's
            semidefinite program, solved with SCS. Both give the same channel.
        max_iterations: After which a solver that has not converged raises an error.

    Example:
        >>> project_cptp(np.diag([1.2, -0.1, 0.4, 0.8])).data.diagonal().real.round(6).tolist()
        [1.0, 0.0, 0.3, 0.7]
    """
    solve = {"dual": _dual, "cvxpy": _primal}[checks.one_of(method, "method", ("dual", "cvxpy"))]
    limit = 200 if method == "dual" else 100_000
    if max_iterations is not None:
        limit = checks.whole_number(max_iterations, "max_iterations")
    choi = _as_choi(channel)
    inputs, _ = choi.dim
    factor = solve((choi.data + choi.data.conj().T) / 2, inputs, limit)
    # A congruence with (Tr_out J)^(-1/2) makes trace preservation exact, and keeps positivity.
    rows = factor.reshape(inputs, -1)
    values, vectors = np.linalg.eigh(rows @ rows.conj().T)
    factor = ((vectors / np.sqrt(values)) @ vectors.conj().T @ rows).reshape(factor.shape)
    return Choi(factor @ factor.conj().T, choi.input_dims(), choi.output_dims())


def _as_choi(channel: Any) -> Choi:
    if isinstance(channel, ChiEstimate):
        channel = channel.to_chi()
    if isinstance(channel, np.ndarray | list | tuple):
        channel = checks.complex_array(channel, "The Choi matrix")
        size = math.isqrt(len(channel)) ** 2 if channel.ndim else 0
        if channel.shape != (size, size) or size < 4:
            raise XplatError(f"A Choi matrix has shape (D^2, D^2), not {channel.shape}.")
    try:
        choi = Choi(channel)
    except (QiskitError, ValueError, TypeError) as error:
        raise XplatError(f"{checks.shown(channel)} is not a channel: {error}") from None
    checks.complex_array(choi.data, "The channel")
    return choi


class _DualPoint:
    """The dual objective |(J + Y (x) I)_+|^2 / 2 - Tr Y at one Y, with its derivatives."""

    def __init__(self, choi: ComplexArray, multiplier: ComplexArray) -> None:
        self.multiplier, self.inputs = multiplier, len(multiplier)
        shifted = choi + np.kron(multiplier, np.eye(len(choi) // self.inputs))
        self.values, self.vectors = np.linalg.eigh(shifted)
        self.positive = self.values > 0
        self.factor = self.vectors[:, self.positive] * np.sqrt(self.values[self.positive])
        self.objective = (self.values[self.positive] ** 2).sum() / 2 - np.trace(multiplier).real
        rows = self.factor.reshape(self.inputs, self.factor.size // self.inputs)
        self.gradient = rows @ rows.conj().T - np.eye(self.inputs)
        self.residual = float(np.linalg.norm(self.gradient))

    def newton_step(self) -> ComplexArray:
        """Solve for the step by conjugate gradients, using only the positive eigenvectors."""
        size, kept = self.inputs, np.ascontiguousarray(self.vectors[:, self.positive])
        top = self.values[self.positive]
        # The derivative of the positive part. The positive block counts half, as it is added twice.
        weights = np.where(
            self.positive[:, None], 0.5, top / (top - np.minimum(self.values, 0)[:, None])
        )
        rows, adjoint = kept.reshape(size, kept.size // size), self.vectors.conj().T
        damping = min(1e-3, self.residual) / max(1.0, np.abs(self.values).max() / size)

        def hessian(flat: ComplexArray) -> ComplexArray:
            change = flat.reshape(size, size)
            mixed = adjoint @ (change @ rows).reshape(kept.shape)
            half = (self.vectors @ (weights * mixed)).reshape(rows.shape) @ rows.conj().T
            return np.asarray(half + half.conj().T + damping * change).ravel()

        operator = LinearOperator((size**2, size**2), hessian, dtype=complex)
        accuracy = min(0.01, max(self.residual, 0.1 * _TOLERANCE / self.residual))
        step = cg(operator, -self.gradient.ravel(), rtol=accuracy, maxiter=300)[0]
        step = step.reshape(size, size)
        return np.asarray(np.asarray(step + step.conj().T) / 2)


def _dual(choi: ComplexArray, inputs: int, limit: int) -> ComplexArray:
    """Return F with F F^dagger the projection, by a semismooth Newton method."""
    outputs = len(choi) // inputs
    traced = np.einsum("iaja->ij", choi.reshape(inputs, outputs, inputs, outputs))
    point = _DualPoint(choi, (np.eye(inputs) - traced) / outputs)
    for _ in range(limit):
        if not point.residual > _TOLERANCE:
            break
        step = point.newton_step()
        slope = np.vdot(point.gradient, step).real
        for length in 0.5 ** np.arange(_MAX_HALVINGS):
            trial = _DualPoint(choi, point.multiplier + length * step)
            # Near the end the objective's change is below its rounding, and the gradient decides.
            slack = 1e-13 * (1 + abs(point.objective)) * (trial.residual < point.residual)
            if trial.objective <= point.objective + 1e-4 * length * slope + slack:
                break
        point = trial
    if not point.residual <= _TOLERANCE:
        raise XplatError(
            f"The projection did not converge in {limit} iterations: it is {point.residual:.1e} "
            "from preserving the trace. Check the input's scale, or raise max_iterations."
        )
    return np.asarray(point.factor)


def _primal(choi: ComplexArray, inputs: int, limit: int) -> ComplexArray:
    """Return F with F F^dagger the projection, from the semidefinite program."""
    import cvxpy

    unknown = cvxpy.Variable(choi.shape, hermitian=True)
    traced = cvxpy.partial_trace(unknown, (inputs, len(choi) // inputs), axis=1)
    problem = cvxpy.Problem(
        cvxpy.Minimize(cvxpy.sum_squares(unknown - choi)), [unknown >> 0, traced == np.eye(inputs)]
    )
    try:
        problem.solve(solver=cvxpy.SCS, eps=_TOLERANCE, max_iters=limit)
    except cvxpy.SolverError as error:
        raise XplatError(f"The projection did not converge: {error}") from error
    if problem.status != cvxpy.OPTIMAL:
        raise XplatError(f"The projection did not converge: SCS ended as {problem.status!r}.")
    values, vectors = np.linalg.eigh(unknown.value)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))
