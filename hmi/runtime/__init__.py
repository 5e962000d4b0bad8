"""What keeps a long-running Ondo process going."""
