"""Each family's simulator: one module for each model, and others for what they share."""
