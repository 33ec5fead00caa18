"""The bench: flight-module targets, the serial link, and replay."""
