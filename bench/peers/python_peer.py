"""Times numpy, scipy and faiss expressions. Reads one JSON request a line, and writes one JSON reply a line."""
import base64
import json
import sys
import time

import numpy as np

LINE = 64
scope = {"np": np}
latest = {}


def aligned(head, shape, dtype):
    """An array that starts on a cache line and repeats `head`, as its twin in JavaScript does."""
    period = np.frombuffer(base64.b64decode(head), dtype)
    length = int(np.prod(shape)) * period.itemsize
    memory = np.empty(length + LINE, np.uint8)
    start = -memory.ctypes.data % LINE
    values = memory[start : start + length].view(dtype)
    for first in range(0, values.size, period.size):
        values[first : first + period.size] = period[: values.size - first]
    return values.reshape(shape)


def load(arrays, set_up):
    scope.update({name: aligned(**array) for name, array in arrays.items()})
    exec(set_up, scope)
    versions = {name: sys.modules[name].__version__ for name in ("numpy", "scipy", "faiss", "torch") if name in sys.modules}
    if "faiss" in versions:  # A generic build uses vector extensions only through OpenBLAS.
        versions["faiss"] += f" ({sys.modules['faiss'].get_compile_options().strip().lower()})"
    return versions


def timed(expression, calls):
    call = eval("lambda: " + expression, scope)
    latest.pop(expression, None)
    start = time.perf_counter()
    for _ in range(calls):
        result = call()
    seconds = time.perf_counter() - start
    latest[expression] = result
    time.sleep(0.005)  # OpenBLAS's threads stop spinning before the next contender starts.
    return seconds


def read(expression, cells):
    return [str(value) for value in latest[expression].flat[cells].tolist()]


for line in sys.stdin:
    action, arguments = json.loads(line)
    print(json.dumps({"load": load, "time": timed, "read": read}[action](**arguments)), flush=True)
