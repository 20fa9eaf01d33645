"""The stages of training. Each leaves a file in the work folder, and is skipped if it is there."""

import logging
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from jaxeos.prediction import network
from jaxeos.prediction.sets import Species, TrainedSet, read_set
from refit.network import descent
from refit.network.assembly import common_groups, with_fluids, with_pairs
from refit.network.boiling import boiling_doubts, molecules_of
from refit.network.calibration import calibrate
from refit.network.corpus import Corpus, read_corpus
from refit.network.descent import Learnt, Settings
from refit.network.examples import examples_of
from refit.network.fluid_refinement import Refined
from refit.network.screen import screen, without
from refit.network.second_opinion import mixed_on_balance
from refit.network.split import TRAINING, VALIDATION, split

_log = logging.getLogger(__name__)


@dataclass
class Run:
    """There are two stages: the "first" on the training part, and the "final" on everything."""

    tables: Path  # the corpus's folder
    folder: Path
    name: str
    settings: Settings

    def set_for_scores(self) -> Path:
        """Trained on the training part, and calibrated on the validation part."""
        if not (path := self.folder / "for_scores.npz").exists():
            corpus, (trained, species) = self._data("first"), self.fluids("first")
            examples = examples_of(without(corpus, self.screened("first")))
            _log.info("fitting the pairs' own constants")
            trained = with_pairs(trained, species, corpus.molecules, examples)
            unseen = examples_of(self.corpus.part(VALIDATION), pure_from=corpus)
            calibration = calibrate(trained, species, unseen, examples)
            replace(trained, name=f"{self.name}, for scores", calibration=calibration).save(path)
        return path

    def set_to_ship(self) -> Path:
        """Trained further on everything. With nothing left out, it inherits the calibration."""
        if not (path := self.folder / f"{self.name}.npz").exists():
            calibration = read_set(self.set_for_scores()).calibration
            trained, species = self.fluids("final")
            clean = without(self.corpus, self.screened("final"))
            examples = examples_of(clean)
            mixed = mixed_on_balance(trained, species, clean.molecules, examples)
            examples["one_liquid"] = pd.concat([examples["one_liquid"], mixed], ignore_index=True)
            _log.info("fitting the pairs' own constants")
            trained = with_pairs(trained, species, clean.molecules, examples)
            trained = replace(trained, calibration=calibration)
            trained.save(unchecked := self.folder / "unchecked.npz")
            _log.info("checking the boiling points")
            drawn = dict(zip(clean.molecules.identity, clean.molecules.smiles, strict=True))
            doubts = boiling_doubts(unchecked, molecules_of(trained, drawn))
            replace(trained, doubts=trained.doubts | doubts).save(path)
            unchecked.unlink()
        return path

    def weights(self, stage: str) -> Learnt:
        """The first come from uncleaned data, for the screen needs a network."""

        def descend() -> Learnt:
            corpus, settings = self._data(stage), self.settings
            own = corpus.molecules.own.to_numpy()
            if stage == "first":
                sizes = self.inputs.features.shape[1], own.max() + 1
                weights = descent.random_weights(settings.members, *sizes, settings.seed)
                start = Learnt(weights, Refined.not_at_all(len(own)))
            else:
                start, corpus = self.weights("first"), without(corpus, self.screened("first"))
                settings = settings._replace(
                    steps=2 * settings.steps,
                    learning_rate=settings.learning_rate / 2,
                    seed=settings.seed + 1,
                )
            examples, checkpoint = examples_of(corpus), self.folder / f"{stage}_descent.pickle"
            return descent.descend(start, examples, self.inputs, own, settings, checkpoint)

        return self._kept(f"{stage}_weights", descend)

    def fluids(self, stage: str) -> tuple[TrainedSet, Species]:
        def fit() -> tuple[TrainedSet, Species]:
            corpus = self._data(stage)
            weights, examples = self.weights(stage), examples_of(corpus)
            return with_fluids(self.name, weights, self.groups, corpus, examples)

        return self._kept(f"{stage}_fluids", fit)

    def screened(self, stage: str) -> pd.DataFrame:
        if not (path := self.folder / f"{stage}_screen.csv").exists():
            fluids = self.fluids(stage)
            _log.info("screening the data")
            screen(self._data(stage), *fluids).to_csv(path)
        return pd.read_csv(path, index_col=0)

    @cached_property
    def corpus(self) -> Corpus:
        return self._kept("corpus", lambda: split(read_corpus(self.tables)))

    @cached_property
    def groups(self) -> list[str]:
        training = self.corpus.part(TRAINING)
        return self._kept(
            "groups", lambda: common_groups(training.molecules, examples_of(training))
        )

    @cached_property
    def inputs(self) -> network.Inputs:
        return network.inputs_of(self.corpus.molecules.counts.tolist(), self.groups)

    def _data(self, stage: str) -> Corpus:
        return self.corpus.part(TRAINING) if stage == "first" else self.corpus

    def _kept(self, name: str, make: Callable[[], Any]) -> Any:
        if not (path := self.folder / f"{name}.pickle").exists():
            _log.info("making the %s", name.replace("_", " "))
            path.with_suffix(".part").write_bytes(pickle.dumps(make()))
            path.with_suffix(".part").replace(path)
        return pickle.loads(path.read_bytes())
