"""An MQTT broker, which a gateway and the vehicles may both be reached through."""
