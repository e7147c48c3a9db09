"""The TOML case file. Its tables are classes such as `Layer`, and their keys are the fields."""
