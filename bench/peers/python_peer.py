"""Times numpy and scipy expressions. Reads one JSON request a line, and writes one JSON reply a line."""
import base64
import json
import sys
import time

import numpy as np

LINE = 64
scope = {"np": np}
latest = None


def aligned(head, shape, dtype):
    """An array that starts on a cache line and repeats `head`, as its twin in JavaScript does."""
    values = np.resize(np.frombuffer(base64.b64decode(head), dtype), shape)
    memory = np.empty(values.nbytes + LINE, np.uint8)
    start = -memory.ctypes.data % LINE
    array = memory[start : start + values.nbytes].view(dtype).reshape(shape)
    array[...] = values
    return array


def load(arrays, imports, expression):
    scope.update({name: aligned(**array) for name, array in arrays.items()})
    exec(imports, scope)
    scope["call"] = eval("lambda: " + expression, scope)
    return {name: sys.modules[name].__version__ for name in ("numpy", "scipy") if name in sys.modules}


def timed(calls):
    global latest
    call = scope["call"]
    latest = None
    start = time.perf_counter()
    for _ in range(calls):
        latest = call()
    seconds = time.perf_counter() - start
    time.sleep(0.005)  # OpenBLAS's threads stop spinning before the next contender starts.
    return seconds


def read(cells):
    return [str(value) for value in latest.ravel()[cells].tolist()]


for line in sys.stdin:
    action, arguments = json.loads(line)
    print(json.dumps({"load": load, "time": timed, "read": read}[action](**arguments)), flush=True)
