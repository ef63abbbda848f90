"""Weight bundles that ship with ecgai."""
