"""Questions asked before a test, or while it runs."""
