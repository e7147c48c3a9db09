"""What inversions and surveys store, and how it is read back."""
