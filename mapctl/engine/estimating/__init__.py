"""What is estimated of a whole image before any tile of it is solved."""
