"""Commands that look at a result."""

COMMANDS = ()
