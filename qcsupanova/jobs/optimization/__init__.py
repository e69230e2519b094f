"""From a structure to the nearest minimum of its energy, for the verb (`optimizing`) and for SMILES (`relaxing`).

Both step a `walking.Walker` over a `GrowingSurface`. `descent` takes geomeTRIC's steps, and `curvature` tells a minimum
from a saddle point.
"""
