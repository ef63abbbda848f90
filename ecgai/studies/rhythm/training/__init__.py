"""Training the rhythm network: its examples, labels, batches and ensemble."""
