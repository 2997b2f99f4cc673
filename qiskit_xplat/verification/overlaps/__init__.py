"""Overlaps and purities with their errors: from the same settings, pooled Paulis or shadows."""
