"""Readout calibration, for sites of any dimension."""
