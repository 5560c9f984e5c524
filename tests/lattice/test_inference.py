"""The lattice against exhaustive enumeration."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spacy_semicrf.lattice import ForwardBackward, Lattice, k_best_paths


def random_problem(seed, ties=False):
    rng = np.random.default_rng(seed)
    states, sizes = rng.integers(1, 4), rng.integers(1, 4, rng.integers(1, 3))
    chains = [range(10 * i, 10 * i + size) for i, size in enumerate(sizes)]
    segments = [
        (a, b + 1) for chain in chains for a in chain for b in chain if a == b or (a < b and rng.random() < 0.7)
    ]
    scores, transitions = rng.normal(0, 2, (len(segments), states)), rng.normal(0, 2, (states + 1, states + 1))
    scores[:, 1:][rng.random((len(segments), states - 1)) < 0.2] = -np.inf
    transitions[1:-1, 1:-1][rng.random((states - 1, states - 1)) < 0.2] = -np.inf
    if ties:
        scores, transitions = np.round(scores / 3), np.round(transitions / 3)
    return chains, segments, scores, transitions


def enumerate_paths(chains, segments, scores, transitions):
    """{path: (score, transition counts)}, a path being ((segment, state), ...)."""

    def covers(start, end):
        if start == end:
            yield ()
        for i, (a, b) in enumerate(segments):
            if a == start:
                yield from (((i, y), *rest) for y in range(scores.shape[1]) for rest in covers(b, end))

    paths = {}
    for parts in product(*(list(covers(chain.start, chain.stop)) for chain in chains)):
        moves = [move for part in parts for move in pairwise([-1, *(y for _, y in part), -1])]
        path, counts = sum(parts, ()), np.zeros_like(transitions)
        np.add.at(counts, tuple(zip(*moves, strict=True)), 1)
        score = sum(scores[step] for step in path) + sum(transitions[move] for move in moves)
        if score > -np.inf:
            paths[path] = score, counts
    return paths


def lattice_of(segments):
    return Lattice(*np.array(segments).T)


def as_path(segments, states):
    return tuple(zip(segments.tolist(), states.tolist(), strict=True))


@given(st.integers(0, 10**6))
def test_forward_backward_equals_enumeration(seed):
    chains, segments, scores, transitions = random_problem(seed)
    paths = enumerate_paths(chains, segments, scores, transitions)
    total = sum(np.exp(score) for score, _ in paths.values())
    marginals, expected_counts = np.zeros_like(scores), np.zeros_like(transitions)
    for path, (score, counts) in paths.items():
        marginals[tuple(zip(*path, strict=True))] += np.exp(score) / total
        expected_counts += counts * np.exp(score) / total
    posterior = ForwardBackward(lattice_of(segments), scores, transitions)
    assert posterior.log_partition.sum() == pytest.approx(np.log(total))
    np.testing.assert_allclose(posterior.marginals, marginals, atol=1e-10)
    np.testing.assert_allclose(posterior.transition_counts(), expected_counts, atol=1e-10)


@given(st.integers(0, 10**6), st.integers(1, 60), st.booleans())
def test_viterbi_and_nbest_equal_enumeration(seed, k, ties):
    chains, segments, scores, transitions = random_problem(seed, ties)
    paths, lattice = enumerate_paths(chains, segments, scores, transitions), lattice_of(segments)
    ranked = sorted((score for score, _ in paths.values()), reverse=True)
    best = lattice.viterbi(scores, transitions)
    assert paths[as_path(*best)][0] == pytest.approx(ranked[0])
    np.testing.assert_array_equal(lattice.path_transitions(best, len(transitions)), paths[as_path(*best)][1])
    found = k_best_paths(lattice, scores, transitions, k)
    assert [score for score, _ in found] == pytest.approx(ranked[:k])
    assert [paths[as_path(*path)][0] for _, path in found] == pytest.approx(ranked[:k])
    assert len({as_path(*path) for _, path in found}) == len(found)
    assert as_path(*found[0].path) == as_path(*best)


def test_a_long_sentence_with_large_scores_is_stable():
    segments = [(a, b) for a in range(1238) for b in range(a + 1, min(a + 8, 1238) + 1)]
    rng = np.random.default_rng(0)
    marginals = ForwardBackward(
        lattice_of(segments), rng.normal(50, 100, (len(segments), 5)), rng.normal(0, 9, (6, 6))
    ).marginals
    coverage = np.zeros(1238)
    for (a, b), row in zip(segments, marginals, strict=True):
        coverage[a:b] += row.sum()
    np.testing.assert_allclose(coverage, 1, atol=1e-6)


def test_sums_survive_large_scores_and_tokens_that_nothing_reaches():
    starts, ends = np.array([0, 0, 1, 2]), np.array([1, 2, 2, 3])
    scores = np.array([[-np.inf, -np.inf], [-np.inf, 3000.0], [5000.0, 5000.0], [-4000.0, -4000.0 + np.log(3)]])
    posterior = ForwardBackward(Lattice(starts, ends), scores, np.zeros((3, 3)))
    assert posterior.log_partition == pytest.approx([-1000 + np.log(4)])
    assert posterior.marginals == pytest.approx(np.array([[0, 0], [0, 1], [0, 0], [0.25, 0.75]]))
