"""Reading users' files, transformations and downloads."""
