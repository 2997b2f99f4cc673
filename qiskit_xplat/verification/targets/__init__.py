"""The fidelity with a known state, direct fidelity estimation, and observables."""
