"""Files that one page's examples name. Each module has `MAKERS`, as `tests.docs.workspace` does."""
