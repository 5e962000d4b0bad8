"""Backing up, restoring and upgrading a site, on either database."""
