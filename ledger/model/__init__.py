"""Events, settings, quantities and errors: the words that every other layer uses."""
