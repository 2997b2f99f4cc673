"""The coherent errors of gates, amplified by repetition between Z rotations."""
