"""The factor model, scenarios and simulation."""
