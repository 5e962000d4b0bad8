"""What is wrong with a loop, and how to tune it: pure functions on arrays, with no database."""
