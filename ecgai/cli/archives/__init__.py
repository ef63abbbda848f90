"""What the commands on many ECGs share: their inputs, workers, resuming and output."""
