"""The bases that settings measure, as plain data, and what a list of them amounts to."""
