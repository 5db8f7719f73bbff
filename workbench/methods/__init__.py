"""One decoder per file, their shared bases, and the registry."""
