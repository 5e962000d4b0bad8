"""Runs, shifts, notes and calibrations."""
