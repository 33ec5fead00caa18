"""CCSDS navigation messages. `messages` reads KVN and XML alike; each kind builds on it."""
