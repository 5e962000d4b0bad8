"""Each family's items: one package for each model, and `srv_srx` for what two of them share."""
