"""From cell means to the result: fill gaps, interpolate, and call the scheme."""
