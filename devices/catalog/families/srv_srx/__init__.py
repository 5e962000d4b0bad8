"""What the SRV and the SRX have in common: items 64 registers apart, and an initial setting mode."""
