"""The command that hands a result to a model."""

COMMANDS = ()
