"""Snapshots: every setting of a unit, taken, compared and restored."""
