"""What the SRV and the SRX have in common: a grid of items 64 registers apart, and an initial setting mode."""
