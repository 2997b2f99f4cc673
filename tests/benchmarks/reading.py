"""Reading files: growth with their size, and the refusal of those past the limits."""

import base64
import io
import json
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
import openpyxl

import qiskit_xplat as xp
from tests.benchmarks.measure import main
from tests.verification.layouts import LAYOUTS

WIDTH, SHOTS, USUAL = 10, 200, 100


def _seconds(source, settings):
    start = time.process_time()
    xp.MeasurementRecord.from_file(source, settings=settings)
    return time.process_time() - start


def growth():
    rng = np.random.default_rng(1)
    codes = rng.choice(3**WIDTH, 10 * USUAL, replace=False)
    labels = ["".join("XYZ"[code // 3**k % 3] for k in range(WIDTH)) for code in codes]
    draws = rng.integers(2**WIDTH, size=(len(labels), SHOTS))
    counts = [dict(Counter(f"{k:0{WIDTH}b}" for k in row)) for row in draws]
    for name, write in LAYOUTS.items():
        times = []
        for size in (USUAL, 10 * USUAL):
            with tempfile.TemporaryDirectory() as folder:
                source = write(labels[:size], counts[:size], Path(folder))
                times.append(_seconds(source, xp.MeasurementSettings.from_paulis(labels[:size])))
        print(f"{name}: {times[0]:.3f} s, {times[1]:.2f} s, {times[1] / times[0]:.1f} times")


def _array_header(*shape):
    fields = {"descr": "|u1", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), fields)
    return stream.getvalue()


def _zipped(name, start, piece, repeats):
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(name, "w") as member,
    ):
        for part in [start, *[piece] * repeats]:
            member.write(part)
    return stream.getvalue()


def _far_cells():
    book = openpyxl.Workbook()
    for row in range(1, 5000):
        book.active.cell(row, 16384, 1)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def _oversized():
    two, three = 'OPENQASM 2.0; include "qelib1.inc";', 'OPENQASM 3.0; include "stdgates.inc";'
    doubling = "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(60))
    yield "register.qasm", two + "qreg q[1000000000];"
    yield "register3.qasm", three + "qubit[1000000000] q;"
    yield "gates.qasm", two + "gate g0 a { x a; }" + doubling + "qreg q[2]; g60 q[0];"
    yield "loop.qasm", three + "qubit[2] q; for int k in [0:1000000000] { x q[0]; }"
    yield "shadow width", "1000000000\nX 1 Z -1\n"
    yield "outcome", "setting,outcome\n0,0x" + "f" * 10**7
    yield "JSON outcome", json.dumps([{"1" * 10**7: 1}] * 9)
    yield "cells", "setting,outcome" + ",note" * 10**4 + "\n0,01" * 10**6
    yield "columns", "setting,outcome" + "," * (2 * 10**8)
    yield "nesting", "[" * 10**7
    yield "array header", _array_header(9, 10**10, 2)
    yield "NPZ", _zipped("a.npy", _array_header(9, 2**25, 2), bytes(2**25), 18)
    yield "workbook", _zipped("xl/workbook.xml", b"", b" " * 2**25, 18)
    yield "far cells", _far_cells()
    packed = base64.b64encode(zlib.compress(_array_header(2**29, 1) + bytes(2**29), 1)).decode()
    bits = {"array": {"__value__": packed}, "num_bits": 2}
    yield "saved result", json.dumps({"__type__": "BitArray", "__value__": bits})
    yield "file", None


def oversized():
    """The command's CPU time, its start included, with 2 GB of address space."""
    with tempfile.TemporaryDirectory() as folder:
        xp.MeasurementSettings.complete(2).save(Path(folder, "settings.json"))
        for name, content in _oversized():
            with Path(folder, name).open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content or b"")
                file.truncate(None if content else 2**31)
            words = ["import", name, "--settings", "settings.json"][: 2 if "shadow" in name else 4]
            words = ["theory", "settings.json", name] if name.endswith(".qasm") else words
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            run = subprocess.run(
                [sys.executable, "-m", "qiskit_xplat", *words],
                cwd=folder,
                capture_output=True,
                text=True,
                timeout=60,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2),
            )
            seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            print(f"{name}: {seconds:.1f} s, status {run.returncode}, {run.stderr.strip()[-150:]}")
            Path(folder, name).unlink()


if __name__ == "__main__":
    main(growth, oversized)
