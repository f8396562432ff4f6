"""What cameras and phones write, and the further formats that imageio reads."""
