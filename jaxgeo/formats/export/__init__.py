"""A result's models, as the input of other programs and as cases of our own."""
