"""Community detection with the Diffusion and Propagation Algorithm, on Spark or on one machine.

>>> from dpa_spark import detect_communities
>>> list(detect_communities([(1, 2), (2, 3), (8, 9)]))
[{1, 2, 3}, {8, 9}]
"""

from typing import TYPE_CHECKING

from dpa_spark._api.result import Result
from dpa_spark._errors import DpaError, InputError
from dpa_spark._version import VERSION as __version__

__all__ = [
    "DpaError",
    "InputError",
    "Result",
    "__version__",
    "compare_resolutions",
    "detect_communities",
    "estimate",
    "evaluate",
    "label_propagation",
    "open_result",
]

if TYPE_CHECKING:
    from dpa_spark._api.calls import (
        compare_resolutions,
        detect_communities,
        estimate,
        evaluate,
        label_propagation,
        open_result,
    )
else:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that `dpa --help` imports neither Numba nor Spark.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from dpa_spark._api import calls

        return getattr(calls, name)


def __dir__() -> list[str]:
    return __all__
