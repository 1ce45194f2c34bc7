"""The block form of the Spark engine: the kernels on executors, each on a part of the graph.

A block has the edges of a range of the vertices, and looks up their attributes in tables of the
driver. The work is a `flow` of steps on the blocks, which Spark schedules, shuffles and recovers.
"""
