"""Graph encoders, which turn each replicate's field into a vector. `protocol` says what one must offer."""
