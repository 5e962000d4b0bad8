"""The one way to write to a device: `submit` records and queues, and the link's owner carries out."""
