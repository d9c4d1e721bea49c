"""Internal: counts and models that exceed memory, as shards on disk.

Each step is a function of one shard. `Workers` run them on threads, or on a Dask cluster.
"""
