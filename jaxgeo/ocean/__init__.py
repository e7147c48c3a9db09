"""The sea, the source and the array, as pytrees."""
