"""The live plant: overview, units, faceplates, parameters and the dialogs that write."""
