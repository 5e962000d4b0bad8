"""Writes and bulk reads in the database: `submit` checks and queues them, and the link's owner carries them out."""
