import pytest

from vjpsweep.core.quantity import rounded


@pytest.mark.parametrize(
    ("value", "text"), [(2014.7, "2010"), (999.9, "1000"), (0.000205, "0.000205"), (3e9, "3e+09")]
)
def test_numbers_of_usual_sizes_have_no_exponent(value, text):
    assert rounded(value) == text
