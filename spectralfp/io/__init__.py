"""Reading and writing the files that users exchange with other programs."""
