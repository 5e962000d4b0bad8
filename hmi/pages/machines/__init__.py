"""The plant by its machines: the overview, one machine, its actions and its set-up."""
