"""The SRX, through the registers that it fills in a MELSEC PLC."""
