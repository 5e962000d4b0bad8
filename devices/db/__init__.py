"""Helpers for using the database."""
