"""Methods that find codes: one a file, listed in `registry`. `api.solve` runs any of them."""
