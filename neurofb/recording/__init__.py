"""Sessions and profiles on disk."""
