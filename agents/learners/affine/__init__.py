"""The paper's learners and the plug-in estimator: NumPy alone, with affine policies."""
