"""TOML files that say which columns of which files make a history."""
