"""Store and forward: what a scanner does with its scans and alarms while the database is away or slow."""
