"""Every result and estimator that a release has stored still opens, and still predicts.

Run this module to store an example of each class and format that has none. Never rewrite one.
"""

import pickle
import pickletools
import typing
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
import pytest
from numpy.typing import NDArray
from scipy import sparse

import fastlinkage as fl

STORED = Path(__file__).with_name("stored")
FILES = sorted(STORED.glob("*.pickle"))
GRID = np.array([[i % 5 + i / 50, i // 5 + i * i % 23 / 47] for i in range(20)])
X = np.vstack([GRID, GRID + 30])

MAKERS = {
    "KMeansResult": lambda: fl.kmeans(X, 2, random_state=0),
    "ChooseKResult": lambda: fl.choose_k(X, "silhouette", k_values=[2, 3], random_state=0),
    "KMHResult": lambda: fl.kmh(X, 2, random_state=0),
    "EvidenceAccumulationResult": lambda: fl.evidence_accumulation(X, 2, random_state=0),
    "DBSCANResult": lambda: fl.dbscan(X, 2),
    "HDBSCANResult": lambda: fl.hdbscan(X),
    "GaussianMixtureResult": lambda: fl.gaussian_mixture(X, 2, random_state=0),
    "LatentClassResult": lambda: fl.latent_class(X // 20, 2, random_state=0),
    "DBSCAN": lambda: fl.estimators.DBSCAN(2).fit(X),
    "HDBSCAN": lambda: fl.estimators.HDBSCAN().fit(X),
    "GaussianMixture": lambda: fl.estimators.GaussianMixture(2, random_state=0).fit(X),
    "DivisiveResult": lambda: fl.divisive(X, n_clusters=2, random_state=0),
    "KMedoidsResult": lambda: fl.kmedoids(X, 2, random_state=0),
    "MSTResult": lambda: fl.mst(X),
    "TendencyResult": lambda: fl.tendency.hopkins(X, random_state=0),
    "Assessment": lambda: fl.tendency.assess(X, random_state=0),
    "AgglomerativeClustering": lambda: fl.estimators.AgglomerativeClustering().fit(X),
    "FeatureAgglomeration": lambda: fl.estimators.FeatureAgglomeration().fit(X),
    "KMedoids": lambda: fl.estimators.KMedoids(2, random_state=0).fit(X),
    "KMH": lambda: fl.estimators.KMH(2, random_state=0).fit(X),
    "KMeans": lambda: fl.estimators.KMeans(2, random_state=0).fit(X),
}
# Fits that keep something which those above do not.
OTHER_STATES = {
    "levenshtein": lambda: fl.kmedoids(
        ["ant", "aunt", "bee", "been"], 2, metric="levenshtein", random_state=0
    ),
    "gower": lambda: fl.hdbscan([[x, "ab"[int(y > 9)]] for x, y in X], metric="gower"),
    "sparse": lambda: fl.hdbscan(sparse.eye_array(40)),
    "mahalanobis": lambda: fl.dbscan(X, 0.5, metric="mahalanobis"),
    "diana": lambda: fl.divisive(X, "diana", n_clusters=2, metric="minkowski", p=3, w=[1, 2]),
}
PUBLIC = [
    getattr(m, name)
    for m in (fl, fl.tendency, fl.estimators)
    for name in m.__all__
    if name not in fl._SCIPYS
]
CLASSES = [kind for kind in PUBLIC if isinstance(kind, type) and hasattr(kind, "_format")]


def path_of(kind):
    return STORED / f"{kind.__name__}-{kind._format}.pickle"


def answers(value):
    """The public fields that are plain, and the predictions, as lists and numbers."""
    fields = {name: field for name, field in vars(value).items() if not name.startswith("_")}
    if hasattr(value, "predict"):
        is_categorical = isinstance(value, fl.LatentClassResult)
        fields["predict"] = value.predict((X // 20 if is_categorical else X)[[3, 27]])
    plain = np.ndarray | int | float | str
    return {name: np.asarray(f).tolist() for name, f in fields.items() if isinstance(f, plain)}


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_each_class_has_an_example_of_its_present_fields(kind):
    stored, _ = pickle.loads(path_of(kind).read_bytes())
    fresh = pickle.loads(pickle.dumps(MAKERS[kind.__name__]()))
    assert type(stored) is type(fresh) is kind
    assert vars(stored).keys() == vars(fresh).keys()


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_stored_example_opens_with_its_answers(path):
    value, expected = pickle.loads(path.read_bytes())
    found = answers(value)
    np.testing.assert_equal({name: found[name] for name in expected}, expected)
    assert type(value).__name__ in repr(value)


@pytest.mark.parametrize("name", MAKERS | OTHER_STATES)
def test_a_pickle_names_only_public_classes_and_numpys_arrays(name):
    stream = pickle.dumps((MAKERS | OTHER_STATES)[name](), protocol=3)
    named = {text for step, text, _ in pickletools.genops(stream) if step.name == "GLOBAL"}
    public = {
        f"{kind.__module__} {kind.__name__}" for kind in CLASSES if "._" not in kind.__module__
    }
    assert named & public
    assert [text for text in named - public if not text.startswith("numpy")] == []


def test_an_estimator_from_before_ties_fits_again():
    stored, _ = pickle.loads((STORED / "AgglomerativeClustering-1.pickle").read_bytes())
    assert stored.get_params()["ties"] == "any"
    assert stored.fit(X).n_clusters_ == 2


def test_a_serialiser_can_read_the_types_of_the_fields():
    hints = {kind: typing.get_type_hints(kind) for kind in CLASSES if is_dataclass(kind)}
    assert hints[fl.KMeansResult]["inertia"] is float
    assert hints[fl.KMeansResult]["labels"] == NDArray[np.int64]


class OwnResult(fl.MSTResult):
    note: str


def test_a_subclass_of_the_callers_pickles_under_its_own_name():
    assert pickle.loads(pickle.dumps(OwnResult(X, X, "mine"))).note == "mine"


def test_every_public_class_but_the_exception_is_stored():
    assert {kind for kind in PUBLIC if isinstance(kind, type)} == {*CLASSES, fl.Cancelled}


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_a_newer_format_asks_for_an_upgrade(kind, monkeypatch):
    value, _ = pickle.loads(path_of(kind).read_bytes())
    with monkeypatch.context() as future:
        future.setattr(kind, "_format", kind._format + 1)
        stored = pickle.dumps(value)
    with pytest.raises(ValueError, match=rf"{kind.__name__} .* newer fastlinkage.* Upgrade"):
        pickle.loads(stored)


@pytest.mark.parametrize("name", MAKERS)
def test_buffers_that_arrive_unaligned_still_serve(name):
    value, _ = pickle.loads(next(STORED.glob(f"{name}-*")).read_bytes())
    buffers = []
    stream = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    shifted = [memoryview(bytearray(1) + buffer.raw())[1:] for buffer in buffers]
    np.testing.assert_equal(answers(pickle.loads(stream, buffers=shifted)), answers(value))


if __name__ == "__main__":
    for kind in CLASSES:
        if not path_of(kind).exists():
            value = MAKERS[kind.__name__]()
            # NumPy 1 cannot open what NumPy 2 writes with protocol 5.
            path_of(kind).write_bytes(pickle.dumps((value, answers(value)), protocol=4))
            print("stored", path_of(kind).name)
