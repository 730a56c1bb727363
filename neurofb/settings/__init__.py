"""The TOML files that users write: the marker mapping, and what study files share with it."""
