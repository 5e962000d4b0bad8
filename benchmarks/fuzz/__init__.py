"""Fuzzing Ondo's own parsers: python -m benchmarks.fuzz TARGET --seconds N"""
