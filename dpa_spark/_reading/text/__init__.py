"""Delimited text. Its first lines give a dialect, which the driver and Spark apply alike."""
