"""The methods in three dimensions, for stacks from a camera that counts photons."""
