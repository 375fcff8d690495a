"""The formulas, inputs and fields that more than one scheme uses."""
