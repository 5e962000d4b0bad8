"""Trends and replay."""
