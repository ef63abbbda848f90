import pickle
from itertools import product

import numpy as np
import pytest

from ecgai.analysis.refiner import HMMRefiner, _viterbi
from ecgai.errors import DataError


def test_transitions_are_counted_within_records_and_around_unlabelled_steps():
    refiner = HMMRefiner.fit([[0, 0, 0, 1], [0, -1, 1, 1]], n_classes=3)
    np.testing.assert_allclose(
        refiner.transitions, [[3 / 6, 2 / 6, 1 / 6], [1 / 4, 2 / 4, 1 / 4], [1 / 3] * 3]
    )


def test_a_step_that_is_not_allowed_is_never_taken():
    refiner = HMMRefiner.fit([[0, 1, 2]], allowed=np.roll(np.eye(3), 1, axis=1))
    assert refiner.decode([[1, 0, 0], [0.9, 0.1, 0], [0, 0, 1]]).tolist() == [0, 1, 2]


@pytest.mark.parametrize("seed", range(5))
def test_the_path_is_the_likeliest_of_all(seed):
    rng = np.random.default_rng(seed)
    transitions, given = rng.dirichlet([1] * 3, 3), rng.dirichlet([1] * 3, 6)
    paths = np.array(list(product(range(3), repeat=6)))
    likelihoods = transitions[paths[:, :-1], paths[:, 1:]].prod(1) * given[range(6), paths].prod(1) ** 0.5
    np.testing.assert_array_equal(HMMRefiner(transitions, 0.5).decode(given), paths[likelihoods.argmax()])


@pytest.mark.parametrize("seed", range(8))
def test_the_first_records_get_hmmlearns_path_even_among_equals(seed):
    rng = np.random.default_rng(seed)
    refiner = HMMRefiner.fit([rng.integers(4, size=seed * 9)], allowed=rng.random((4, 4)) < 0.6 + (seed < 3))
    evidence = np.log(np.repeat(rng.choice([1e-7, 0.25, 1], (60, 4)), rng.integers(1, 9, 60), axis=0))
    np.testing.assert_array_equal(_viterbi(refiner.transitions, evidence), refiner._model.predict(evidence))
    assert pickle.loads(pickle.dumps(refiner)).transitions.tolist() == refiner.transitions.tolist()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: HMMRefiner([[1, 1], [0, 1]]), "summing to 1"),
        (lambda: HMMRefiner.fit([0, 1, 1]), "one sequence"),
        (lambda: HMMRefiner.fit([[0, 2]], 2), "numbered from 0"),
        (lambda: HMMRefiner(np.eye(2)).decode(np.ones((2, 5))), "steps × 2"),
        (lambda: HMMRefiner(np.eye(2)).decode([[-3.0, 2.0]]), "softmax"),
        (lambda: HMMRefiner(np.eye(2)).decode([[np.nan, 1]]), "NaN"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(DataError, match=message):
        mistake()
