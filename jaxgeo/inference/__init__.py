"""From a problem to its posterior: one file a method, then evidence and prediction."""
