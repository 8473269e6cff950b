"""Choosing the resolution and the frame, and measuring the error."""
