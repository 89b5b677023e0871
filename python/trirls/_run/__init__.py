"""From a call's arguments, through the core, to its result."""
