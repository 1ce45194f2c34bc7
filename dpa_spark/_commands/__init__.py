"""What each command does, from its inputs to its outputs. Start with `detect`."""
