"""The real sets of the benchmarks. Each is derived on first use, and kept in the user's cache.

The images are Fashion-MNIST (Xiao, Rasul and Vollgraf 2017), from Debian's dataset-fashion-mnist.
The texts are the noun definitions of Princeton WordNet 3.0, from Debian's wordnet-base. They are
embedded by all-MiniLM-L6-v2 (Sentence Transformers; ONNX export by Xenova), from Hugging Face.
"""

import gzip
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tests.oracles.public_data import MissingDataError

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

FASHION_MNIST = Path("/usr/share/datasets/fashion-mnist")
WORDNET_NOUNS = Path("/usr/share/wordnet/data.noun")
MODEL = "Xenova/all-MiniLM-L6-v2"
N_IMAGES = 20_000
N_ALL_IMAGES = 70_000
N_COMPONENTS = 50
N_GLOSSES = 25_000
BATCH = 64

_PIXELS = 28 * 28
_IDX_HEADER_BYTES = 16


def images(n: int = N_IMAGES, dtype: type = np.float32) -> np.ndarray:
    """The first `n` of 70,000 pictures of clothes, as rows of 784 grey levels."""
    return _cached("images", _read_images)[:n].astype(dtype)


def components() -> np.ndarray:
    """All the images on their first 50 principal axes, in float32."""
    return _cached("components", _project_images)


def glosses(n: int = N_GLOSSES) -> np.ndarray:
    """The embeddings of `n` of 25,000 random definitions: unit rows of 384 float32 columns."""
    return _cached("glosses", _embed_definitions)[:n]


def words() -> "csr_matrix":
    """The sparse TF-IDF rows of all 82,115 definitions."""
    from sklearn.feature_extraction.text import TfidfVectorizer

    return TfidfVectorizer().fit_transform(_definitions())


def _cached(name: str, derive: Callable[[], np.ndarray]) -> np.ndarray:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fastlinkage")
    path = folder / f"{name}.npy"
    if not path.exists():
        print(f"Deriving the {name}, once, into {path}", file=sys.stderr)
        rows = derive()
        folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial.npy")
        np.save(partial, rows)
        partial.replace(path)
    return np.load(path)


def _read_images() -> np.ndarray:
    if not FASHION_MNIST.exists():
        raise MissingDataError("needs Debian's package dataset-fashion-mnist")
    files = (FASHION_MNIST / f"{part}-images-idx3-ubyte.gz" for part in ("train", "t10k"))
    pixels = b"".join(gzip.decompress(file.read_bytes())[_IDX_HEADER_BYTES:] for file in files)
    return np.frombuffer(pixels, np.uint8).reshape(-1, _PIXELS)


def _project_images() -> np.ndarray:
    rows = images(N_ALL_IMAGES, np.float64)
    rows -= rows.mean(axis=0)
    axes = np.linalg.eigh(rows.T @ rows).eigenvectors[:, ::-1]
    return (rows @ axes[:, :N_COMPONENTS]).astype(np.float32)


def _definitions() -> list[str]:
    if not WORDNET_NOUNS.exists():
        raise MissingDataError("needs Debian's package wordnet-base")
    # The licence at the top is indented. A gloss follows a bar, and its examples are quoted.
    entries = (line for line in WORDNET_NOUNS.read_text().splitlines() if not line.startswith(" "))
    return [entry.partition(" | ")[2].partition('; "')[0].strip() for entry in entries]


def _embed_definitions() -> np.ndarray:
    definitions = _definitions()
    chosen = np.random.default_rng(0).permutation(len(definitions))[:N_GLOSSES]
    return _embed([definitions[at] for at in chosen])


def _embed(sentences: list[str]) -> np.ndarray:
    """Unit vectors: the mean of each sentence's token states."""
    from huggingface_hub import hf_hub_download
    from onnxruntime import InferenceSession
    from tokenizers import Tokenizer

    try:
        tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
        model = InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    except OSError as error:
        raise MissingDataError(f"needs the model {MODEL} from Hugging Face") from error
    tokenizer.padding = None
    encoder = tokenizer.compile()
    tokens = [encoder.encode(sentence).ids for sentence in sentences]
    lengths = np.array([len(ids) for ids in tokens])
    embeddings = np.empty((len(tokens), model.get_outputs()[0].shape[-1]), dtype=np.float32)
    # A batch holds sentences of one length, so that none needs padding.
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        for batch in np.split(rows, range(BATCH, len(rows), BATCH)):
            ids = np.array([tokens[row] for row in batch], dtype=np.int64)
            feed = {
                "input_ids": ids,
                "attention_mask": np.ones_like(ids),
                "token_type_ids": np.zeros_like(ids),
            }
            embeddings[batch] = model.run(None, feed)[0].mean(axis=1)
    return embeddings / np.linalg.norm(embeddings, axis=1, keepdims=True)
