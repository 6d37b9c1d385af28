"""Nodes' reports from a LoRaWAN network server, over MQTT."""
