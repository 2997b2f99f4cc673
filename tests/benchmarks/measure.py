"""Timing and memory, and choosing benchmarks from the command line."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def timed(function, repeats=1):
    """Return the shortest time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - start)
    return min(times), value


def resident_megabytes(field="VmHWM"):
    """The peak by default. Linux only."""
    [line] = [row for row in Path("/proc/self/status").read_text().splitlines() if field in row]
    return int(line.split()[1]) / 1000


def _with_peak(function, arguments):
    return function(*arguments), resident_megabytes()


def in_new_process(function, *arguments):
    """Return a function's result and its process's peak memory in MB, imports included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def main(*benchmarks):
    for benchmark in benchmarks:
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{benchmark.__name__}", flush=True)
            benchmark()
