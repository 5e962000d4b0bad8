"""What happened: every scan of every unit."""
