"""Each family's driver: one module for each model, and others for what they share."""
