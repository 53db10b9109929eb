"""Methods that give one flat partition."""
