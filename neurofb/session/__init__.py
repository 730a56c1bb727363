"""Sessions: the loop joined to a source, the sound, the task, the operator and the disk."""
