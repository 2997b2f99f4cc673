"""A wide GHZ state on a backend's best qubits, with parity checks."""
