"""Weight bundles: the card, saving and loading, import, export and the inference runtime."""
