"""Setting up an SRX behind a PLC."""
