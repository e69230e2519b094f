"""Scripts that do not ship with the package. README.md lists them."""
