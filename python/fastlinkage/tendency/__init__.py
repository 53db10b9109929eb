"""Is there structure? Tests of points against uniform noise, with p-values that hold.

:func:`assess` gives one verdict. Each single test returns a :class:`TendencyResult`, and takes
the options that :func:`hopkins` describes.
"""

from fastlinkage._results import _public
from fastlinkage.tendency._assess import Assessment, assess
from fastlinkage.tendency._counts import quadrat_test, scan_test
from fastlinkage.tendency._dip import dip_test
from fastlinkage.tendency._engine import TendencyResult
from fastlinkage.tendency._nearest import cox_lewis, hopkins
from fastlinkage.tendency._ordinal import ordinal_test
from fastlinkage.tendency._pairs import interpoint_test, ripley_test
from fastlinkage.tendency._power import power
from fastlinkage.tendency._trees import mst_test, sparse_decomposition

__all__ = [
    "Assessment",
    "TendencyResult",
    "assess",
    "cox_lewis",
    "dip_test",
    "hopkins",
    "interpoint_test",
    "mst_test",
    "ordinal_test",
    "power",
    "quadrat_test",
    "ripley_test",
    "scan_test",
    "sparse_decomposition",
]
_public.publish(globals())
