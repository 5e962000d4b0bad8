"""Gathering every message that a page can show, and keeping the translation files in step with them."""
