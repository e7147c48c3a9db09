"""The figures of a result, a prediction or a baseline. `report.figures` lists the public ones."""
