"""What follows the encoder: pooling over replicates, the output heads, and the checks of the data."""
