"""Keeping it: the folder, its journal, and the labelled results."""
