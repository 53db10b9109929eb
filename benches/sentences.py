"""Real sentence embeddings: they have hubs, and no clean blobs.

The sentences are those of the installed NumPy, SciPy and scikit-learn docstrings. The model is
all-MiniLM-L6-v2 (Sentence Transformers; ONNX export by Xenova), fetched from Hugging Face. The
first use takes a few minutes, and the result is kept in the user's cache folder.
"""

import ast
import importlib.util
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests.oracles.public_data import MissingDataError

MODEL = "Xenova/all-MiniLM-L6-v2"
PACKAGES = ("numpy", "scipy", "sklearn")
N_SENTENCES = 15_000
BATCH = 64

_PROSE = re.compile(r"[A-Z][a-z]*(?: [A-Za-z`'(),-]+){5,30}\.")
_HEADING = re.compile(r"^.*\n *-{3,}$", re.MULTILINE)
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)


def _docstrings(package: str) -> Iterator[str]:
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise ImportError(name=package)
    for path in sorted(Path(spec.origin).parent.rglob("*.py")):
        if "tests" not in path.parts:
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, _DOCUMENTED):
                    yield ast.get_docstring(node) or ""


def _sentences() -> list[str]:
    # Keyed as the model reads them, without case, so that no two embeddings are equal.
    found = {
        sentence.lower(): sentence
        for package in PACKAGES
        for docstring in _docstrings(package)
        for sentence in _PROSE.findall(" ".join(_HEADING.sub("", docstring).split()))
    }
    return np.random.default_rng(0).permutation(sorted(found.values()))[:N_SENTENCES].tolist()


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


def sentence_embeddings() -> np.ndarray:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fastlinkage")
    path = folder / f"sentences-{N_SENTENCES}.npy"
    if not path.exists():
        print(f"Embedding sentences, once, into {path}", file=sys.stderr)
        embeddings = _embed(_sentences())
        folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial.npy")
        np.save(partial, embeddings)
        partial.replace(path)
    return np.load(path).astype(np.float64)
