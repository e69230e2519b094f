"""What the user asked for, checked and grouped by who reads it."""
