"""The present figures over MQTT, with Home Assistant's discovery."""
