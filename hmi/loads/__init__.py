"""Loads: many values for one or more units, previewed and then written."""
