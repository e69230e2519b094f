"""The memory of our coupled-cluster kernel, for the kernel itself and for the model that plans a run."""


def kernel_bytes(occupied: float, virtual: float, factors: float, threads: int, width: int) -> tuple[float, float]:
    """The least that it needs, with numbers of `width` bytes, and what it takes beyond that to keep the ladder."""
    doubles, three_virtuals = (occupied * virtual) ** 2, occupied * virtual**2 * (virtual + occupied)
    iterating = 48 * doubles + 2 * factors * virtual**2 + 1000 * virtual**2
    return width * (2 * three_virtuals + max(iterating, threads * virtual**3)), width * 0.27 * virtual**4
