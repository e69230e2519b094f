"""Energies of large molecules from many small calculations."""
