"""Rendered frames and video of the real sky. The modules here need the `images` extra."""
