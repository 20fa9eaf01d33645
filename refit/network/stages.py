"""The stages of training. Each leaves a file in the work folder, and is skipped if it is there."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from jaxeos.prediction import network
from jaxeos.prediction.sets import read_set
from refit.network import descent
from refit.network.assembly import assemble, common_groups, own_places
from refit.network.calibration import calibrate
from refit.network.corpus import Corpus
from refit.network.descent import Settings
from refit.network.examples import Examples, examples_of
from refit.network.split import TRAINING, VALIDATION

_log = logging.getLogger(__name__)


@dataclass
class Run:
    """`corpus` has been split."""

    corpus: Corpus
    folder: Path
    name: str
    settings: Settings

    def set_for_scores(self) -> Path:
        """Trained on the training part, and calibrated on the validation part."""
        if not (path := self.folder / "for_scores.npz").exists():
            rows, molecules = self.corpus.rows, self.corpus.molecules
            trained, species = assemble(
                f"{self.name}, for scores",
                self.first_weights(),
                self.groups,
                molecules,
                self.examples,
            )
            unseen = examples_of(
                rows[rows.part == VALIDATION], molecules, rows[rows.part == TRAINING]
            )
            replace(trained, calibration=calibrate(trained, species, unseen, self.examples)).save(
                path
            )
        return path

    def set_to_ship(self) -> Path:
        """Trained further on everything. With nothing left out, it inherits the calibration."""
        if not (path := self.folder / f"{self.name}.npz").exists():
            trained, _ = assemble(
                self.name,
                self.final_weights(),
                self.groups,
                self.corpus.molecules,
                self.all_examples,
            )
            replace(trained, calibration=read_set(self.set_for_scores()).calibration).save(path)
        return path

    def first_weights(self) -> network.Weights:
        sizes = self.inputs.features.shape[1], own_places(self.corpus.molecules).max() + 1
        start = descent.random_weights(self.settings.members, *sizes, self.settings.seed)
        return self._descended("first_weights", start, self.examples, self.settings)

    def final_weights(self) -> network.Weights:
        settings = self.settings._replace(
            steps=-(-3 * self.settings.steps // 4),
            learning_rate=self.settings.learning_rate / 2,
            seed=self.settings.seed + 1,
        )
        return self._descended("final_weights", self.first_weights(), self.all_examples, settings)

    @cached_property
    def examples(self) -> Examples:
        rows = self.corpus.rows[self.corpus.rows.part == TRAINING]
        return examples_of(rows, self.corpus.molecules, rows)

    @cached_property
    def all_examples(self) -> Examples:
        return examples_of(self.corpus.rows, self.corpus.molecules, self.corpus.rows)

    @cached_property
    def groups(self) -> list[str]:
        return common_groups(self.corpus.molecules, self.examples)

    @cached_property
    def inputs(self) -> network.Inputs:
        return network.inputs_of(self.corpus.molecules.counts.tolist(), self.groups)

    def _descended(
        self, stage: str, start: network.Weights, examples: Examples, settings: Settings
    ) -> network.Weights:
        if not (path := self.folder / f"{stage}.npz").exists():
            _log.info("training the %s", stage.replace("_", " "))
            own = own_places(self.corpus.molecules)
            np.savez(path, **descent.descend(start, examples, self.inputs, own, settings))
        with np.load(path) as archive:
            return dict(archive)
