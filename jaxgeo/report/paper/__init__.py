"""What a paper takes from a result: its figures, its table, and a paragraph on its method."""
