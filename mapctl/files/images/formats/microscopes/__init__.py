"""The formats of microscopes, which the libraries of the 'microscopy' extra read."""
