"""The field at hundreds of frequencies, from depth problems that are solved at a few."""
