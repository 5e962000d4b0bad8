"""Live values, from the scanner through the channel layer and a hub to each browser."""
