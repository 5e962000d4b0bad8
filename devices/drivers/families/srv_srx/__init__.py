"""What the drivers of the SRV and the SRX share."""
