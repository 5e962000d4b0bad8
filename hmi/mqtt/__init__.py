"""Publishing to an MQTT broker. Its topics and payloads are public, and are described in docs/integration.md."""
