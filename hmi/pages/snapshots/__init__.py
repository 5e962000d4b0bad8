"""Snapshots of a unit's settings."""
