"""Installing Ondo on a computer that has no internet."""
