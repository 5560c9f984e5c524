"""The probability that labels are right where a held-out model disagrees with them.

The model's own probability will not do: it gives almost none to a name that it has never seen, and in a small corpus
most names are such. So it is one input to a logistic function (as in Platt scaling), beside what the rest of the corpus
says. The constants suit a corpus in which one entity in twenty has a slip; docs/labelling.md says how they were set.
"""

from math import exp, log, log1p
from statistics import fmean
from typing import NamedTuple

from .comparison import Outcome

# A model with few labels often misses a name or its edges, and more seldom makes one up.
_BIASES = {Outcome.MISSED: 6.2, Outcome.WRONG_LABEL: 6.9, Outcome.WRONG_EDGE: 7.5, Outcome.SPURIOUS: 8.2}
_LEAST_PROBABILITY = 1e-7


class Disagreement(NamedTuple):
    kind: Outcome
    given_probability: float  # by the held-out model
    suggested_probability: float
    length: int  # in words
    phrase_agreeing: int  # other places where the phrase is labelled as here
    words_agreeing: list[int]  # the same for each word whose label the model would change
    words_contradicting: list[int]  # and the places where such a word has the label that the model suggests

    @property
    def probability(self) -> float:
        """Of the given labels."""
        not_suggested = max(1 - self.suggested_probability, self.given_probability)
        log_odds = (
            _BIASES[self.kind]
            - 3.1 * _log_surprisal(self.given_probability)
            - 1.6 * _log_surprisal(not_suggested)
            + 1.0 * log(self.length)
            + 0.75 * log1p(self.phrase_agreeing)
            + 0.4 * fmean(map(log1p, self.words_agreeing))
            - 0.5 * fmean(map(log1p, self.words_contradicting))
        )
        return 1 / (1 + exp(-log_odds))


def _log_surprisal(probability: float) -> float:
    """The second logarithm is for a model's overconfidence: 1e-6 says little more than 1e-4."""
    return log1p(-log(min(max(probability, _LEAST_PROBABILITY), 1.0)))
