import inspect

import pytest

from cvxvar.cli.fit import fit
from cvxvar.cli.reading import in_flags
from cvxvar.data.panel import read_panel


def test_every_keyword_of_the_reader_is_an_option():
    assert set(inspect.signature(read_panel).parameters) <= {option.name for option in fit.params}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Pass date_order='dmy' or decimal=','.", "Pass --date-order dmy or --decimal ,."),
        ("as in value='Max O3' or station=NAME", "as in --value 'Max O3' or --station NAME"),
        ("pass missing_value='?' or missing='drop'", "pass --missing-value '?' or --gaps drop"),
        ("use tuning=RollingCV() or InformationCriterion().", "use --tuning cv or --tuning bic."),
        ("as in tuning=0.1, or radius='robust'", "as in --tuning 0.1, or --radius robust"),
        ("pass min_complete=75.", "pass --min-complete 75."),
        ("Series 'time=1' and runtime='x'", "Series 'time=1' and runtime='x'"),
    ],
)
def test_advice_about_keywords_becomes_advice_about_options(message, expected):
    assert in_flags(message) == expected
