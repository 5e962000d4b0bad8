"""One TCP socket or serial port: its timing, its failures in words, and its wire trace."""
