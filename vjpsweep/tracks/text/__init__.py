"""A file's bytes → text, cells and numbers, with no knowledge of tracks."""
