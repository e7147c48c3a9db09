"""Reversible jumps, for a model whose layers come and go."""
