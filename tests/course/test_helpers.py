import numpy as np
import pytest

import surfexplore as se
from surfexplore.course import plots, rbf_fd_weights, sliders


@pytest.mark.parametrize("dim", [2, 3])
def test_flat_weights_solve_the_system_that_lesson_1_prints(dim):
    nodes = np.random.default_rng(dim).normal(size=(25, dim))
    nodes[0] = 0
    with_one = np.column_stack([np.ones(25), nodes])
    pairs = [(i, j) for i in range(dim + 1) for j in range(i + 1)]
    P = np.column_stack([with_one[:, i] * with_one[:, j] for i, j in pairs])
    A = np.linalg.norm(nodes[:, None] - nodes, axis=2) ** 3
    right = [*3 * (dim + 1) * np.linalg.norm(nodes, axis=1), *(2 * (i == j > 0) for i, j in pairs)]
    matrix = np.block([[A, P], [P.T, np.zeros((len(pairs),) * 2)]])
    assert rbf_fd_weights(3 * nodes + 7) == pytest.approx(np.linalg.solve(matrix, right)[:25] / 9)


def test_nodes_that_cannot_give_flat_weights_are_refused():
    circle = se.shapes.circle(n=13).points
    for nodes, words in [
        (circle, "zero at every one"),
        (np.vstack([circle, circle[:1]]), "same place"),
        (np.arange(9.0), "coordinates"),
    ]:
        with pytest.raises(se.InputError, match=words):
            rbf_fd_weights(nodes)


def test_a_slider_starts_at_the_default_redraws_and_survives_a_failure():
    def line(slope=2.1):
        if slope == 3:
            raise ValueError("<too steep>")
        return plots.curves({"": ([0, 1], [0, slope])}, "x", "y", scale="linear")

    shown = sliders(line, slope=[1, 2, 3])
    slider, first = shown.controls["slope"], bytes(shown.picture.value)
    assert slider.value == 2
    slider.value = 3
    assert "&lt;too steep&gt;" in shown.problem.value
    assert bytes(shown.picture.value) == first
    slider.value = 1
    assert shown.problem.value == ""
    assert bytes(shown.picture.value) != first
    with pytest.raises(se.InputError, match="It takes slope"):
        sliders(line, slant=[1])
