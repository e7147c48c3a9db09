"""What the kinds that come as tables share."""
