"""Files to problems and posteriors, and back."""
