"""Selective process tomography (Gaikwad et al. 2022), and the nearest physical channel."""
