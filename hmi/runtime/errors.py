class BadEnvironment(Exception):
    """Something about this computer or its settings that keeps a command from running. Its message names the cause."""
