"""What the linear filters are made of."""
