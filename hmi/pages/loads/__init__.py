"""The pages of a load, and the list of loads."""
