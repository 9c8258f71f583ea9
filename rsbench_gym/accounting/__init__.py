"""What a trade earns, written once for NumPy, torch and JAX. It knows no market."""
