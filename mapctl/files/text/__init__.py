"""Text files: configs, response curves and tables of numbers."""
