"""The size of the seabed's reflection coefficient, against angle and frequency."""
