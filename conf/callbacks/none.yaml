# Only the checkpoints and the progress bar.
{}
