"""Every scan of every unit: journalled, folded into hourly blocks, and read back as series."""
