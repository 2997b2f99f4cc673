"""Exact states, and the light cones of circuits."""
