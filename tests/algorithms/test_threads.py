import numpy as np
import pytest
import threadpoolctl

from evoactors._base.threads import _libraries, one_thread


def counts():
    return {library.get_num_threads() for library in _libraries()}


def test_one_thread_inside_and_the_hosts_setting_after():
    if not _libraries():
        pytest.skip("this BLAS has no thread setting")
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        with pytest.raises(np.linalg.LinAlgError), one_thread:
            with one_thread:
                assert counts() == {1}
            assert counts() == {1}
            np.linalg.inv(np.zeros((2, 2)))
        assert counts() == {2}
