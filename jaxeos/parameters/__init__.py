"""From names and files to models."""
