"""Users' cohorts: their tables, events and splits, and the store on disk."""
