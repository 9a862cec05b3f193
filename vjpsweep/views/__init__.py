"""Results to tables and pictures. Nothing here computes any science."""
