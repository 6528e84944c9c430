"""Reading and writing the files that tracking people have."""
