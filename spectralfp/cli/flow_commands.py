"""The commands that read flow files."""
