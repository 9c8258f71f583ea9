"""What the learners with affine policies share. They use NumPy alone."""
