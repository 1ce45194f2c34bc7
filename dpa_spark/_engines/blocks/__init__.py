"""The block form of the Spark engine: the kernels on executors, each on a part of the graph.

A block owns a range of the vertices, with their edges. The work is written as a `flow` of steps on
the blocks and exchanges between them. Spark shuffles the messages, and schedules and recovers all.
"""
