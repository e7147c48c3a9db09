"""SAGA 5.5 decks for SNAP and ORCA, with their data and shape functions."""
