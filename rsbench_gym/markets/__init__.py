"""The interface to a market, its kinds, and scenarios. docs/contributing.md adds a kind."""
