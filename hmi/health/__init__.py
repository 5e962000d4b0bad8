"""Loop health as people see it and act on it."""
