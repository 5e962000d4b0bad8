"""A simulated plant to try Ondo on."""
