"""Runs: the record of a lot, and its verdict against a specification."""
