from concurrent.futures import ThreadPoolExecutor

import numpy as np

from qcsupanova.compute.harness.buffer import Buffer


def test_products_follow_each_other_in_one_memory_which_grows():
    generator, buffer = np.random.default_rng(0), Buffer()
    left, stack = generator.random((3, 4)), generator.random((5, 4, 6))
    first = buffer.matmul(left, stack[0])
    second = buffer.matmul(left.astype(np.float32), stack[1].astype(np.float32))
    assert np.shares_memory(first, second) and second.dtype == np.float32
    assert np.allclose(second, left @ stack[1]) and np.allclose(buffer.matmul(left, stack), left @ stack)


def test_another_thread_leaves_this_ones_array_alone():
    buffer = Buffer()
    own = buffer.matmul(np.eye(2), np.eye(2))
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(buffer.matmul, np.ones((2, 2)), np.eye(2)).result()
    assert (own == np.eye(2)).all() and (other == 1).all()
