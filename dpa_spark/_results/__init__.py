"""A result's tables, fresh or stored, and the outputs that they go to."""
