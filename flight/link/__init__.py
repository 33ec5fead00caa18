"""The serial link: CCSDS space packets, their framing, and the application around the monitor."""
