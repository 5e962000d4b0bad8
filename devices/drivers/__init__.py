"""One driver for each family: discover, scan, read and write."""
