"""What every call runs under: its limits, its turn at the memory, its seed and its options."""
