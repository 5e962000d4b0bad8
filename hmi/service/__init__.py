"""Ondo as a service of the operating system. Nothing here loads Django."""
