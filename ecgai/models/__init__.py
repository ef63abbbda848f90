"""The networks and their weight bundles."""
