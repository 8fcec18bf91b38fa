"""Files in, files out, and the example models."""
