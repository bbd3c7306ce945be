"""The text of a .mod file -> a parsed model description."""
