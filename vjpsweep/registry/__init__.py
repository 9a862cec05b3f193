"""Methods and models by name, with the versions that keep their numbers apart."""
