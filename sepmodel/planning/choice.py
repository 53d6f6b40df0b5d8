"""Choose few settings, by adding the one that lowers the threshold most.

A program for every candidate would be too slow. The last program has a *mimic*: a state of the cone
with the same data. Only a setting that tells the mimic from the state can help, so the settings
that tell them apart best are tried first.
"""

from collections.abc import Sequence

import numpy as np

from sepmodel.inputs.chosen_settings import ChosenSettings, Labels
from sepmodel.linalg.hermitian import Array, with_noise
from sepmodel.planning.thresholds import TRIAL_TOL, Thresholds, Trial

ROUND_EFFORT = 1.5
"""The modelled seconds that the candidates of one round may take."""
LEAST_CANDIDATES = 2
FIRST_SETTINGS = 2
"""The number of settings that are tried as the first of the first pair."""
WORTHWHILE = 0.75
"""Unless a number is asked for, a setting is added if the shots in all fall to this share."""


class GreedyChoice:
    """The greedy search for few settings that prove a state at a given visibility.

    ``steps`` has a trial for each number of settings, as they were added.
    """

    def __init__(self, thresholds: Thresholds, visibility: float) -> None:
        self._thresholds, self._state = thresholds, thresholds.state.matrix
        self._visibility = visibility
        every = ChosenSettings.of(thresholds.state.subsystems, None)
        # Of settings that are equally good, a lab would choose Z before X, and X before Y.
        self._all = every.with_settings(
            sorted(every.labels, key=lambda own: [*map("ZXY".find, own)])
        )
        self._effects, self._setting = self._all.outcomes()
        self._width = max(LEAST_CANDIDATES, int(ROUND_EFFORT / thresholds.trial_seconds))
        self.steps: list[Trial] = []

    def is_enough(self, trial: Trial) -> bool:
        """Whether the trial's settings prove the state at the visibility that is expected."""
        return trial.visibility < self._visibility - TRIAL_TOL

    def choose(self, most: int | None, hint: Sequence[Labels]) -> Trial | None:
        """Choose at most ``most`` settings, or else as many as save shots, and return their trial.

        Returns ``None`` if no setting helps at all.

        ``hint`` are settings that are likely to do. If ``most`` are too few, ``steps`` goes on to
        the first that are enough.
        """
        self.steps = self._start(hint if len(hint) <= (most or np.inf) else ())
        if not self.steps:
            return None
        self._grow_to_a_proof()
        if (
            len(self.steps) > 2
            and self.is_enough(self.steps[-1])
            and not self.is_enough(self.steps[-2])
        ):
            self._prune()
        while self.is_enough(last := self.steps[-1]) and len(self.steps) < (most or np.inf):
            if (grown := self._best_addition(last)) is None or not _is_better(grown, last):
                break
            self.steps.append(grown)
            if most is None and self._shots(grown) > WORTHWHILE * self._shots(last):
                return last
        return self.steps[:most][-1]

    def complete(self, settings: ChosenSettings) -> Trial:
        """Add to a user's settings until they are enough or none helps. Returns the last trial."""
        self.steps = [self._thresholds.trial(settings)]
        self._grow_to_a_proof()
        return self.steps[-1]

    def _shots(self, trial: Trial) -> float:
        """A number that the total of shots roughly follows: settings / (visibility to spare)²."""
        return len(trial.settings) / (self._visibility - trial.visibility) ** 2

    def _start(self, hint: Sequence[Labels]) -> list[Trial]:
        """Find the first steps: up to the hinted settings if they will do, or to the best pair.

        Without a pair there is a single step, or none if no setting helps.
        """
        trial = self._thresholds.trial
        if len(hint) > 1 and self.is_enough(hinted := trial(self._all.with_settings(hint))):
            steps = self._steps_to(hinted)
            # Where programs are cheap, the search below may still find a better pair.
            if self._width < len(self._all) / 20:
                return steps
        else:
            steps = []
        firsts = [
            self._trivial_trial([own])
            for own in self._ranked(self._trivial_trial([]))[:FIRST_SETTINGS]
        ]
        for first in firsts:
            pair = self._best_addition(first)
            if pair is not None and (not steps or self._beats(pair, steps[-1])):
                steps = [first, pair]
        return steps or firsts[:1]

    def _beats(self, pair: Trial, other: Trial) -> bool:
        """Whether a pair is a better start than the other trial, which may have more settings."""
        return self.is_enough(pair) if len(other.settings) > 2 else _is_better(pair, other)

    def _grow_to_a_proof(self) -> None:
        """Add steps until the settings are enough, or no further one can help in time."""
        while (
            not self.is_enough(self.steps[-1])
            and (grown := self._best_addition(self.steps[-1])) is not None
        ):
            self.steps.append(grown)

    def _prune(self) -> None:
        """Drop the settings that the proof does not need, and rebuild ``steps`` without them.

        Before the first proof the search was blind, so some of its settings may be idle.
        """
        best = self.steps[-1]
        for idle in best.settings.labels[-2::-1]:
            if self._thresholds.limits.remaining <= 0 or len(best.settings) == 2:
                break
            rest = [own for own in best.settings.labels if own != idle]
            if self.is_enough(without := self._thresholds.trial(self._all.with_settings(rest))):
                best = without
        if len(best.settings) < len(self.steps):
            self.steps = self._steps_to(best)

    def _best_addition(self, last: Trial) -> Trial | None:
        """Try candidates for one more setting, and return the best trial.

        Returns ``None`` if none can help in time.
        """
        best = None
        for labels in self._ranked(last)[: self._width]:
            if self._thresholds.limits.remaining <= 0:
                break
            settings = last.settings.with_settings([*last.settings.labels, labels])
            trial = self._thresholds.trial(settings)
            best = trial if best is None or _is_better(trial, best) else best
        return best

    def _ranked(self, last: Trial) -> list[Labels]:
        """List the new settings that tell the mimic from the state, with the most telling first.

        Settings with the same sorted probabilities are mostly images under a symmetry, so only one
        of each such kind comes early.
        """
        order = len(self._state)
        noisy = with_noise(self._state, noise := max(last.noise, -0.5 / order)) / (
            1 + order * noise
        )
        true, mimicked = (
            self._effects.probabilities(own).reshape(len(self._all), -1)
            for own in (noisy, last.mimic)
        )
        distances = np.linalg.norm(true - mimicked, axis=1).round(6)
        kinds: dict[bytes, int] = {}
        ranks = {}
        for place in np.argsort(-distances, kind="stable"):
            if distances[place] > TRIAL_TOL and self._all.labels[place] not in last.settings.labels:
                kind = (np.sort([true[place], mimicked[place]]).round(4) + 0.0).tobytes()
                ranks[self._all.labels[place]] = kinds[kind] = kinds.get(kind, 0) + 1
        return sorted(ranks, key=ranks.__getitem__)

    def _steps_to(self, last: Trial) -> list[Trial]:
        """List trials for the first setting of ``last``, its first two, and so on up to itself."""
        labels = last.settings.labels
        between = (self._all.with_settings(labels[:count]) for count in range(2, len(labels)))
        return [self._trivial_trial(labels[:1]), *map(self._thresholds.trial, between), last]

    def _trivial_trial(self, labels: Sequence[Labels]) -> Trial:
        """Make the trial of one setting or none, without a program, as so few prove nothing.

        Its mimic is the state dephased in that setting, or I/D.
        """
        order = len(self._state)
        mimic: Array = np.eye(order) / order
        if labels:
            is_own = self._setting == self._all.labels.index(labels[0])
            mimic = self._effects.combine(self._effects.probabilities(self._state) * is_own)
        return Trial(self._all.with_settings(labels), 0.0, mimic)


def _is_better(trial: Trial, other: Trial) -> bool:
    """Whether the first trial stands more noise than the other, by more than their accuracy."""
    return (trial.noise - other.noise) * len(trial.mimic) > 2 * TRIAL_TOL
