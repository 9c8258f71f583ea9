"""The optimum, its decompositions and the closed-form value of affine policies."""
