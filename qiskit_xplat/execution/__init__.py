"""From circuit templates to counts: the only code that knows samplers, IBM and Aer seeds."""
