"""How much to measure: planned beforehand, or decided from the data so far."""
