"""The symmetric matrix against dense NumPy; its plain version on real MicroPython."""

import numpy as np
import pytest

from tests.flight.two_body import on_cpython, on_micropython

SIZE = 11
RANDOM = np.random.default_rng(0)
DENSE, BLOCK = (a + a.T for a in (RANDOM.normal(size=(n, n)) for n in (SIZE, 3)))
VECTOR, TRANSITION = RANDOM.normal(size=8) * (np.arange(8) != 2), RANDOM.normal(size=(6, 8))


def lower(dense):
    return [row[: index + 1] for index, row in enumerate(dense.tolist())]


def placed(block, start):
    return np.pad(block, (start, SIZE - start - len(block)))


def transformed():
    whole = np.eye(SIZE)
    whole[:6, :8] = TRANSITION
    return whole @ DENSE @ whole.T


def grown():
    dense = np.pad(DENSE, (0, 2))
    dense[SIZE, :2] = dense[:2, SIZE] = 1.0, 2.0
    return dense


OUTER = placed(np.outer(VECTOR, VECTOR), 0)
CHANGES = {
    "add_outer": (f"m.add_outer(0.3, {VECTOR.tolist()})", DENSE + 0.3 * OUTER),
    "subtract_outer": (f"m.add_outer(-2.0, {VECTOR.tolist()})", DENSE - 2.0 * OUTER),
    "add_block": (f"m.add_block({lower(BLOCK)}, 7)", DENSE + placed(BLOCK, 7)),
    "add_to_diagonal": ("add_to_diagonal(m, 3, 0.5)", DENSE + placed(0.5 * np.eye(3), 3)),
    "transform": (f"m.transform(matrix({TRANSITION.tolist()}))", transformed()),
    "grow": ("m.grow([[1.0, 2.0], ()])", grown()),
    "change_a_copy": ("m.copy().add_outer(1.0, [1.0] * 8)", DENSE),
    "change_a_row": ("m.row(4).pop()", DENSE),
}


@pytest.fixture(params=[on_cpython, on_micropython])
def evaluate(request):
    """The value of an expression in `m`, a fresh triangle."""
    names = f"m=Triangle({lower(DENSE)}), matrix=np.array if np else list"
    return lambda text: request.param("flight.maths.triangle", f"(lambda {names}: {text})()")


@pytest.mark.parametrize("name", CHANGES)
def test_change_in_place(evaluate, name):
    change, expected = CHANGES[name]
    found = evaluate(f"({change}, leading_block(m, m.size))[1]")
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_product_with_a_vector(evaluate):
    found = evaluate(f"m.times({VECTOR.tolist()})")
    np.testing.assert_allclose(found, DENSE[:, :8] @ VECTOR, atol=1e-12)


def test_copy_of_the_leading_rows(evaluate):
    found = evaluate("[leading_block(c, c.size) for c in [m.copy(4)]][0]")
    np.testing.assert_allclose(found, DENSE[:4, :4], rtol=1e-14)


def test_packing_writes_its_own_span_and_reads_back(evaluate):
    read = "list(v), leading_block(Triangle(packed_rows(v, 8, 2)), 8)"
    call = f"[(m.pack_into(v, 2, 8), {read}) for v in [array('d', [9.0] * 40)]][0]"
    _, packed, block = evaluate(call)
    np.testing.assert_allclose(packed, [9, 9, *DENSE[np.tril_indices(8)], 9, 9], rtol=1e-14)
    np.testing.assert_allclose(block, DENSE[:8, :8], rtol=1e-14)
