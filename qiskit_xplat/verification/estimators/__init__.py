"""From counts to overlaps and purities, with their errors and the checks on them."""
