"""Results on disk: the saved document, its exports, and the writing of files."""
