"""Spoiling a witness, and editing a saved certificate as someone with a zip tool could."""

import io
import json
import zipfile

import numpy as np

from certlr.proof.archive import digest


def forge(path, edit, *, rehash=False):
    """A copy of the certificate after `edit(manifest, arrays)`."""
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read("manifest.json"))
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name[:-4]: np.load(io.BytesIO(archive.read(name))) for name in names}
    edit(manifest, arrays)
    if rehash:
        data = {name[5:]: array for name, array in arrays.items() if name.startswith("data/")}
        manifest["data_sha256"] = digest(data)
    target = path.with_name("forged.certlr")
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("manifest.json", json.dumps(manifest))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array)
    return target


def shaken(rng, array):
    """The array a little off, far off, or not numbers at all."""
    size = rng.choice([0, 1e-12, 1e-3, 0.3])
    stretch = rng.choice([1, 1, 1, 1.1, 0.9, -1, 0, 1e8, 1e160, 1e-170, np.nan, np.inf])
    with np.errstate(all="ignore"):
        return stretch * (array + size * rng.standard_normal(array.shape))
