"""qcsupanova behind the interfaces of other packages: QCManyBody, QCEngine and ASE."""
