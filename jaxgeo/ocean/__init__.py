"""The physical nouns, as pytrees."""
