"""Simulating circuits that are too wide for one state vector or density matrix."""
