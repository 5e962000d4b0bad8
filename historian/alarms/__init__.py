"""Alarms and events: evaluated from scans in memory, and kept by a life cycle that follows ISA-18.2."""
