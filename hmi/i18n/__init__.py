"""Keeping the .po files in step with the source. Only `manage.py translations` uses this."""
