"""The alarm list, its history and set-up, and notification routes."""
