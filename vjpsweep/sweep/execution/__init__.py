"""Running it: what is left to do, and its way through a cluster."""
