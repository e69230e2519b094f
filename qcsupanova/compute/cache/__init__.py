"""The content-addressed store of records, and the text files that it is exported to."""
