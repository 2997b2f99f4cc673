"""Cycle benchmarking: the error rates of gates, from repeating them under a twirl."""
