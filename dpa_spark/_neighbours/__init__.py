"""Vectors and texts to edges: each is linked to its nearest neighbours."""
