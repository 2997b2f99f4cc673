"""Learned noise: its data, its file, and the forms that other tools take."""
