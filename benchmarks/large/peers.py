"""The methods that we are compared with. Each runs in a process of its own.

`python -m benchmarks.large.peers METHOD IN OUT.npy [COUNT]` reads texts from a Parquet file, or
vectors from a `.npy` file, and writes labels or vectors.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow.parquet

MINILM, BATCH, MOST_TOKENS = "Xenova/all-MiniLM-L6-v2", 32, 256


def texts_in(path):
    return pyarrow.parquet.read_table(path, columns=["text"])["text"].to_pylist()


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-9)


def tokens_of(texts, tokenizer_file, *, special):
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(str(tokenizer_file))
    tokenizer.padding = None
    tokenizer = tokenizer.compile()
    return [tokenizer.encode(text, add_special_tokens=special).ids for text in texts]


def k_means(vectors, count):
    import faiss

    model = faiss.Kmeans(vectors.shape[1], count, niter=20, spherical=True, seed=0)
    model.train(vectors)
    return model.assign(vectors)[1]


def static(path, count):
    """The mean of WordLlama's vectors of a text's tokens, and FAISS k-means."""
    import scipy.sparse
    from safetensors.numpy import load_file

    folder = Path(find_spec("wordllama").origin).parent
    table = load_file(folder / "weights/l2_supercat_256.safetensors")["embedding.weight"]
    tokenizer = folder / "tokenizers/l2_supercat_tokenizer_config.json"
    tokens = tokens_of(texts_in(path), tokenizer, special=False)
    columns, ends = np.concatenate(tokens).astype(np.int32), np.cumsum([0, *map(len, tokens)])
    counts = scipy.sparse.csr_array(
        (np.ones(len(columns), np.float32), columns, ends), (len(tokens), len(table))
    )
    vectors = unit(counts @ table.astype(np.float32))
    return k_means(unit(vectors - vectors.mean(axis=0)), count)


def minilm_vectors(texts, model_file="onnx/model.onnx"):
    """Texts of like length go through the model together, which is quickest."""
    import onnxruntime
    from huggingface_hub import hf_hub_download

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    model = onnxruntime.InferenceSession(hf_hub_download(MINILM, model_file), options)
    tokens = tokens_of(texts, hf_hub_download(MINILM, "tokenizer.json"), special=True)
    tokens = [each[:MOST_TOKENS] for each in tokens]
    vectors, order = np.empty((len(tokens), 384), np.float32), np.argsort([*map(len, tokens)])
    for rows in np.split(order, range(BATCH, len(order), BATCH)):
        ids = np.zeros((len(rows), len(tokens[rows[-1]])), np.int64)
        for line, row in zip(ids, rows, strict=True):
            line[: len(tokens[row])] = tokens[row]
        mask = (ids > 0).astype(np.int64)
        inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids}
        vectors[rows] = (model.run(None, inputs)[0] * mask[..., None]).sum(axis=1)
    return unit(vectors)


def evoc(path, count):
    """The level whose number of clusters is nearest `count`. Noise joins the nearest centre."""
    from evoc import EVoC

    vectors = np.load(path)
    levels = EVoC(random_state=0).fit(vectors).cluster_layers_
    labels = min(levels, key=lambda level: abs(np.log((level.max() + 1) / count)))
    centres = [vectors[labels == at].mean(axis=0) for at in range(labels.max() + 1)]
    return np.where(labels < 0, (vectors @ unit(np.array(centres)).T).argmax(axis=1), labels)


METHODS = {
    "static": static,
    "minilm": lambda path: minilm_vectors(texts_in(path), "onnx/model_quantized.onnx"),
    "k-means": lambda path, count: k_means(np.load(path), count),
    "evoc": evoc,
}

if __name__ == "__main__":
    method, source, out, *numbers = sys.argv[1:]
    np.save(out, METHODS[method](source, *map(int, numbers)))
