"""Qutrits: Weyl operators, circuits, their encoding on qubit pairs, noise and a simulator."""
