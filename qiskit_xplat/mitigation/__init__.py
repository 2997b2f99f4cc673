"""Qutrit randomized compiling, NOX, readout calibration and tomography (Goss et al. 2024)."""
