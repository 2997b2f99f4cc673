"""Simulating circuits on Aer: its calls, its noise models, and the methods for wide circuits."""
