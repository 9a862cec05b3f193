"""The tables of programs that track animals."""
