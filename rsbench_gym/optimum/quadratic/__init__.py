"""Price impact and hidden factors, which leave the problem linear and Gaussian."""
