"""From the nouns to pressure."""
