"""Image files: opening them as planes, and writing one like another."""
