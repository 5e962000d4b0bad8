"""Checking, ordering, sending and reading back writes. Nothing here needs Django."""
