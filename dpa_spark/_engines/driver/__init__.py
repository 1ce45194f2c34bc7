"""The driver engine: CSR arrays and compiled kernels on all cores of one machine."""

from dpa_spark._engines.driver.engine import DriverEngine
from dpa_spark._engines.driver.graph import DriverGraph, input_graph
from dpa_spark._engines.driver.rounds import ColouredRounds

__all__ = ["ColouredRounds", "DriverEngine", "DriverGraph", "input_graph"]
