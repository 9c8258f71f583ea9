"""The checks that all arrays from users pass through."""

import pandas as pd
import pytest

from rsbench_gym import InputError, checks


@pytest.mark.parametrize("dtype", ["Float64", "double[pyarrow]", object])
def test_numbers_may_be_stored_as_objects(dtype):
    frame = pd.DataFrame([[0.5, 2], [1, -3]], dtype=dtype)
    assert checks.finite_array("weights", frame).tolist() == [[0.5, 2], [1, -3]]


@pytest.mark.parametrize("other", [pd.NA, None, "1", True, 10**400])
def test_other_objects_are_refused(other):
    with pytest.raises(InputError, match="weights must hold only numbers"):
        checks.finite_array("weights", pd.Series([0.5, other], dtype=object))
