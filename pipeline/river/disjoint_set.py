"""Import scipy's `DisjointSet` from the module that defines it.

Its public home, `scipy.cluster.hierarchy`, also loads `scipy.spatial`, `scipy.linalg` and
`scipy.sparse`, which a run does not use. Measured gain: 0.16 s, or 2% of a usual season's time.
"""

try:
    from scipy._lib._disjoint_set import DisjointSet
except ImportError:  # A later scipy may move it.
    from scipy.cluster.hierarchy import DisjointSet

__all__ = ["DisjointSet"]
