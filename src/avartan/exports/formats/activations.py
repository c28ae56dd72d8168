"""`activations`: (frames, 2) beat and sam (downbeat) probabilities and their frame rate, as `.npz`."""

import io
import zipfile

import numpy as np

from avartan.exports.context import ExportContext


def render(context: ExportContext) -> bytes:
    assert context.activations is not None
    events, fps = context.activations()
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.comment = context.signature.encode()
        # Named as the arguments of `avartan.decode`.
        for name, array in {"activations": events, "fps": np.array(float(fps))}.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, array, allow_pickle=False)
    return data.getvalue()
