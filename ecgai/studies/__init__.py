"""One package per paper: an experiment in, a run folder out."""
