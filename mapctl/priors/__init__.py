"""What a sharp image looks like."""
