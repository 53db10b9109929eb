"""What all results share: the base class, pickling, and what a fit remembers."""
