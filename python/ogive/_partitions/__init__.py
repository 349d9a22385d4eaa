"""From Dask collections to one graph, in which each partition of the data meets its own weights and responses."""
