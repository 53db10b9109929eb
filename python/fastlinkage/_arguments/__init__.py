"""From what the caller passed (arrays, frames, labels, strings, metrics) to what the core takes."""
