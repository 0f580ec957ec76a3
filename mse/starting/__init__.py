"""Starting out: a first study round a user's own files, an account of what was read, and schemas for editors."""
