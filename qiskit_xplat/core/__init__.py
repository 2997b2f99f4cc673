"""Counts, readout calibration, resampling, errors and files, shared by all protocols."""
