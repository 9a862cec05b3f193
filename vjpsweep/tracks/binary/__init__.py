"""Files that are not text: archives, Parquet, HDF5, and those that are refused."""
