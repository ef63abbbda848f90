"""P waves, QRS complexes and T waves, and the intervals between them."""
