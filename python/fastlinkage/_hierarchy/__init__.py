"""Trees: building them, cutting them and reading them."""
