import functools
import gc
import os

import pytest
from hypothesis import settings

# Test processes run side by side, and competing thread pools would slow them all.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Keep the garbage collector from walking through all of Qiskit's objects again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def next_seed(monkeypatch):
    """Give what is unseeded its seeds from one fixed stream, so that a test's outcome repeats.

    Warnings have false alarms, and errors have tails. Each unseeded call still differs from the
    last, and the package still takes its unseeded routes.
    """
    # Imported only once the thread limits are set.
    import numpy as np
    from qiskit_aer.backends.aerbackend import AerBackend

    generator, run, stream = np.random.default_rng, AerBackend.run, np.random.default_rng(1)

    def draw():
        return int(stream.integers(2**31))

    @functools.wraps(run)
    def seeded_run(self, *args, **options):
        if options.get("seed_simulator") is None and self.options.get("seed_simulator") is None:
            options["seed_simulator"] = draw()
        return run(self, *args, **options)

    monkeypatch.setattr(AerBackend, "run", seeded_run)
    monkeypatch.setattr(
        np.random, "default_rng", lambda seed=None: generator(draw() if seed is None else seed)
    )
    return draw
