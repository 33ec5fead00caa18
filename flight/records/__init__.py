"""What crosses the module's boundary: its configuration, inputs and outputs."""
