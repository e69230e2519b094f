"""Results for the eye: figures, the HTML report, and displays for notebooks."""
