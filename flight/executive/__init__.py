"""Who runs when: frames first, then the tracks' jobs by deadline."""
