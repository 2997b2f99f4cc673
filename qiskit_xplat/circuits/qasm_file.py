"""A circuit from an OpenQASM 2 or 3 file, whose size is checked before it is built."""

from __future__ import annotations

import math
import re

from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.utils.optionals import HAS_QASM3_IMPORT

from ..core import files
from ..core.checks import shown
from ..core.errors import XplatError
from .layouts import FROM_FILE

MAX_GATES = 10**7

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_REGISTER = re.compile(r"\b(?:(qreg|creg)\s+\w+|(qubit|bit))\s*\[([^\]]{0,10000})")
_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{};]*\{([^{}]*)\}")
_PARAMETERS = re.compile(r"\bgate\s+(\w+)\s*\(([^(){};]*)\)([^{};]*)\{([^{}]*)\}")
_APPLIED = re.compile(r"(?:^|[;@{}])\s*(\w+)")


def load_qasm(path: files.PathLike) -> QuantumCircuit:
    """Return a file's circuit. A gate that the file defines has that meaning, whatever its name."""
    with files.reading(path):
        text = files.decoded(files.read_bytes(path)).replace("\xa0", " ")
        code = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
        _check_registers(code)
        defined = _defined_gates(code)
        try:
            if re.search(r'OPENQASM\s+2|\A\s*include\s*"qelib1', code):
                known = [own for own in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if own.name not in defined]
                return qasm2.loads(text, include_path=(), custom_instructions=known)
            if not HAS_QASM3_IMPORT:
                return qasm3.loads_experimental(text)
            circuit = qasm3.loads(_PARAMETERS.sub(_bound_by_position, code))
            circuit.metadata[FROM_FILE] = True
            return circuit
        except Exception as error:  # The parsers raise many kinds.
            more = "" if HAS_QASM3_IMPORT else " Installing qiskit-qasm3-import reads more of it."
            cause = str(error) or "a syntax error"
            raise XplatError(f"It is no OpenQASM that Qiskit reads: {cause}.{more}") from None


def _bound_by_position(definition: re.Match[str]) -> str:
    """Respell a gate for Qiskit's importer, which binds the used parameters alphabetically."""
    gate, declared, qubits, body = definition.groups()
    names = {own: f"_{gate}_{k:06}_{own}" for k, own in enumerate(re.findall(r"\w+", declared))}
    body = re.sub(r"(?<![\w.])\w+", lambda word: names.get(word[0], word[0]), body)
    unused = sorted(set(names.values()) - set(re.findall(r"\w+", body)))
    qubit = qubits.partition(",")[0].strip()
    body += "".join(f" U(0, 0, {name}) {qubit}; U(0, 0, -{name}) {qubit};" for name in unused)
    return f"gate {gate}({', '.join(names.values())}){qubits}{{{body}}}"


def _check_registers(code: str) -> None:
    totals = {"qubits": 0.0, "bits": 0.0}
    for old, new, size in _REGISTER.findall(code):
        if not re.fullmatch(r"[0-9_\s()+*/-]+", size) or "**" in size:
            raise XplatError(f"It has a register of size {shown(size)}. Write that as a number.")
        # No sum or product of some numbers is larger than this.
        numbers = [float(own) for own in re.findall("[0-9]+", size.replace("_", ""))]
        bound = math.prod(max(own, 2) for own in numbers) if numbers[1:] else sum(numbers)
        totals["qubits" if (old or new).startswith("q") else "bits"] += bound
    totals["qubits"] += max(map(float, re.findall(r"\$([0-9]+)", code)), default=0)
    for kind, total in totals.items():
        if total > files.MAX_SITES:
            raise XplatError(
                f"It declares {total:,.15g} {kind}, past the limit of {files.MAX_SITES:,}. Declare "
                "only those that the circuit uses."
            )


def _defined_gates(code: str) -> set[str]:
    """Return the names of a file's own gates, unless they expand to too many."""
    sizes: dict[str, int] = {}

    def size(body: str) -> int:
        return min(sum(sizes.get(name, 1) for name in _APPLIED.findall(body)), MAX_GATES + 1)

    for name, body in _DEFINITION.findall(code):
        sizes[name] = max(size(body), 1)
    if size(_DEFINITION.sub(";", code)) > MAX_GATES:
        raise XplatError(f"It expands to more than the limit of {MAX_GATES:,} gates.")
    return set(sizes)
