"""What every command starts from: options, inputs, attributes, weights and an engine."""
