"""Nested cross-validation: everything is chosen on the training part of each fold."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
from sklearn.metrics import accuracy_score, roc_auc_score
from sklearn.model_selection import StratifiedKFold
from sklearn.svm import SVC

import graphdb
from graphdb.util.parallel import core_count

COSTS = (0.1, 1, 10, 100)


def classes_of(records: Sequence[graphdb.Record]) -> np.ndarray:
    return np.array([record.meta["class"] for record in records])


def folds(classes: np.ndarray, count: int, seed: int = 0) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    return StratifiedKFold(count, shuffle=True, random_state=seed).split(classes, classes)


def accuracy(svm: SVC, block: np.ndarray, classes: np.ndarray) -> float:
    return accuracy_score(classes, svm.predict(block))


def auc(svm: SVC, block: np.ndarray, classes: np.ndarray) -> float:
    return roc_auc_score(classes, svm.decision_function(block))


def fold_score(
    kernels: Sequence[np.ndarray],
    classes: np.ndarray,
    train: np.ndarray,
    test: np.ndarray,
    measure: Callable[..., float] = accuracy,
    costs: Sequence[float] = COSTS,
) -> float:
    """Choose the kernel and C by three folds of `train`, then score that choice on `test`."""

    def score(kernel: np.ndarray, cost: float, fit: np.ndarray, held_out: np.ndarray) -> float:
        svm = SVC(kernel="precomputed", C=cost).fit(kernel[np.ix_(fit, fit)], classes[fit])
        return measure(svm, kernel[np.ix_(held_out, fit)], classes[held_out])

    inner = [(train[fit], train[held_out]) for fit, held_out in folds(classes[train], 3)]
    choices = list(product(kernels, costs))
    with ThreadPoolExecutor(core_count()) as pool:
        totals = list(pool.map(lambda choice: sum(score(*choice, *split) for split in inner), choices))
    return score(*choices[np.argmax(totals)], train, test)


def nested_scores(
    kernels: Sequence[np.ndarray], classes: np.ndarray, repeats: int = 1, **options
) -> list[float]:
    """The accuracy of each of ten folds, for each of some shuffles."""
    splits = (split for seed in range(repeats) for split in folds(classes, 10, seed))
    return [fold_score(kernels, classes, *split, **options) for split in splits]


def summary(scores: Sequence[float]) -> str:
    """The mean in percent, with the standard deviation over the folds."""
    return f"{100 * np.mean(scores):.1f} ± {100 * np.std(scores, ddof=1):.1f}"
