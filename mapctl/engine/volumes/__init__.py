"""The path of a volume, where it differs from that of a picture."""
