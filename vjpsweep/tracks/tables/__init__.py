"""A table → spots: its header, the part that each column plays, and whose each row is."""
