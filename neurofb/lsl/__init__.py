"""Lab Streaming Layer: its configuration and the streams that neurofb publishes."""
