"""The numerical stages of `best`: lower the rank by regularized least squares, and make the code exact."""
