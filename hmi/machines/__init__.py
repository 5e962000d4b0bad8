"""A machine as a whole: its state, its programs, and the actions on it."""
