import pytest

from snfc.coding._checks.scan import scan_code
from snfc.coding._design.construct import construct
from snfc.coding._model.binding import bind


@pytest.fixture
def designed():
    """`construct`, whose code is then read back from its file form and checked on every set.

    The time limit is long so that the clock plays no part on a busy machine, and a problem that
    stays open does not use it up.
    """

    def design(problem, time_limit=60, **options):
        result = construct(problem, time_limit=time_limit, patient=False, **options)
        code = bind(problem, result.code)
        assert code.decodable
        assert scan_code(code, first_leak=True).secure is True
        assert result.rate <= result.upper
        return result

    return design
