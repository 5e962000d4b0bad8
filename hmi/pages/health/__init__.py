"""The Health pages."""
