"""The metadata that many formats embed: ICC profiles, colour codes, EXIF and XMP."""
