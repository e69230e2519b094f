"""The backend that has a QCFractal server compute. Importing this package does not load qcportal."""
