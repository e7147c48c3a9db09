"""The size of the seabed's plane-wave reflection coefficient, against angle and frequency."""
