"""Checks neighbours against faiss: check.py DATASET_FOLDER neighbours.npy

faiss expands the square in float32, so it can swap neighbours that are nearly tied. Wherever the two disagree, the
exact integer distances to every training image decide, with ties going to the lower index.
"""
import gzip
import sys

import faiss
import numpy as np


def images(part):
    with gzip.open(f"{sys.argv[1]}/{part}-images-idx3-ubyte.gz") as file:
        return np.frombuffer(file.read(), np.uint8, offset=16).reshape(-1, 28 * 28)


found = np.load(sys.argv[2])
count, k = found.shape
points, queries = images("train"), images("t10k")[:count]

index = faiss.IndexFlatL2(points.shape[1])
index.add(points.astype(np.float32))
_, expected = index.search(queries.astype(np.float32), k)
disputed = np.flatnonzero((found != expected).any(axis=1))
print(f"faiss finds the same neighbours, in the same order, for {count - len(disputed):,} of {count:,} images.")

for query in disputed:
    differences = points.astype(np.int16) - queries[query]
    distances = np.einsum("jd,jd->j", differences, differences, dtype=np.int32)
    exact = np.argsort(distances, kind="stable")[:k]
    if (found[query] != exact).any():
        sys.exit(f"Wrong: image {query} has the neighbours {exact}, but nestile found {found[query]}.")
if len(disputed) > 0:
    print(f"faiss rounds in float32. On the other {len(disputed)}, exact integer distances agree with nestile.")
