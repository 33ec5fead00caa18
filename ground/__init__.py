"""Ground tools: formats, time and frames, precise orbits, and the root command."""
