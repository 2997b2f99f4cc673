"""Evaluating the conditions of control flow, for given values of the classical bits."""

from __future__ import annotations

import operator
from collections.abc import Callable, Set

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CASE_DEFAULT, Clbit, ControlFlowOp, SwitchCaseOp
from qiskit.circuit.classical import expr, types

from ..core.errors import XplatError

VARIABLES = (
    "The circuit uses a classical variable or a store instruction, which cannot be run here. "
    "Put conditions on the measured bits or registers themselves."
)
_BINARY: dict[str, Callable[[int, int], int]] = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_,
    "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": operator.lshift,
    "SHIFT_RIGHT": operator.rshift,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
}


def _tested(operation: ControlFlowOp) -> expr.Expr:
    if isinstance(operation, SwitchCaseOp):
        return expr.lift(operation.target)
    condition = operation.condition
    if not isinstance(condition, tuple):
        return condition
    holder, value = condition
    return expr.equal(holder, bool(value) if isinstance(holder, Clbit) else int(value))


def tested_bits(operation: ControlFlowOp) -> set[Clbit]:
    """Return the bits on which an if, a switch or a while depends."""
    bits: set[Clbit] = set()
    for variable in expr.iter_vars(_tested(operation)):
        if variable.standalone:
            raise XplatError(VARIABLES)
        holder = variable.var
        bits.update(holder if isinstance(holder, ClassicalRegister) else [holder])
    return bits


def taken_block(operation: ControlFlowOp, ones: Set[Clbit]) -> QuantumCircuit | None:
    """Return the block that runs next if just the given bits are 1; None if none does."""
    value = _value(_tested(operation), ones)
    if isinstance(operation, SwitchCaseOp):
        cases = operation.cases_specifier()
        return next((body for keys, body in cases if value in keys or CASE_DEFAULT in keys), None)
    return [*operation.blocks, None][0 if value else 1]


def _value(node: expr.Expr, ones: Set[Clbit]) -> int:
    name = getattr(getattr(node, "op", None), "name", None)
    if not isinstance(node.type, types.Bool | types.Uint):
        raise XplatError(f"A condition on values of type {node.type} cannot be evaluated here.")
    if isinstance(node, expr.Value):
        value = int(node.value)
    elif isinstance(node, expr.Var):
        bits = node.var if isinstance(node.var, ClassicalRegister) else [node.var]
        value = sum((bit in ones) << place for place, bit in enumerate(bits))
    elif isinstance(node, expr.Cast):
        value = _value(node.operand, ones)
    elif isinstance(node, expr.Index):
        value = _value(node.target, ones) >> _value(node.index, ones) & 1
    elif name in ("BIT_NOT", "LOGIC_NOT"):
        value = _value(node.operand, ones)
        value = ~value if isinstance(node.type, types.Uint) else not value
    elif name in _BINARY:
        value = _BINARY[name](_value(node.left, ones), _value(node.right, ones))
    else:
        raise XplatError(f"A condition with the operation {name} cannot be evaluated here.")
    return int(value % 2**node.type.width if isinstance(node.type, types.Uint) else bool(value))
