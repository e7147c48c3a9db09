"""The kinds of data, each in its own folder, and what every kind must offer."""
