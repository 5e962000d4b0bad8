"""Proof of each lot and each shift: records, sign-off, certificates, notes and reports."""
