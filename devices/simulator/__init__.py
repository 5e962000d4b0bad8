"""Every family on real sockets and ptys, with the devices' refusals, thermal behaviour and faults."""
