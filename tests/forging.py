"""Edit a certificate's file as a forger would, and renew its checksum.

Each edit gets the file of a statement that is too good, and the honest file that it is to pass for.
Only the documented format is used, so that the same edits can be tried on any release.
"""

import hashlib
import json

import numpy as np

HUGE = 2.0**60  # swallows a coefficient in floating point


class File:
    def __init__(self, path):
        self.arrays = dict(np.load(path))
        self.header = json.loads(self.arrays.pop("header").tobytes())
        self.header.pop("sha256", None)
        self.parts = self.header.get("parts", [])

    def write(self, path):
        digest = hashlib.sha256(json.dumps(self.header, sort_keys=True).encode())
        for name in sorted(self.arrays):
            digest.update(np.ascontiguousarray(self.arrays[name].real, dtype="<f8").data)
        text = json.dumps(self.header | {"sha256": digest.hexdigest()}).encode()
        with open(path, "wb") as stream:
            np.savez(stream, header=np.frombuffer(text, np.uint8), **self.arrays)
        return path

    def polynomials(self):
        """Objectives are turned from tables into terms, so that all can be edited alike."""
        for k, part in enumerate(self.parts):
            if (table := self.arrays.pop(f"coefficients{k}", None)) is not None:
                part["objective"] |= {"constant": float(table.flat[0])}
                part["objective"]["terms"] = [
                    [float(table[tuple(at)]), [[p, i - 1] for p, i in enumerate(at) if i]]
                    for at in np.argwhere(table).tolist()
                    if any(at)
                ]
            operators = part.get("operators", {})
            rules = [*operators.get("identities", ()), *operators.get("semidefinite", ())]
            yield from ((k, h) for h in (part["objective"], *part["constraints"], *rules))


def differing(file, honest):
    pairs = zip(file.polynomials(), honest.polynomials(), strict=False)
    return [(k, mine, theirs) for (k, mine), (_, theirs) in pairs if mine != theirs]


def cancelling_terms(file, honest, random):
    """Summed in floating point they give the honest coefficient, and exactly the file's own."""
    for k, mine, theirs in differing(file, honest):
        before = max((abs(value) for value, _ in mine["terms"]), default=1.0)
        stored = {json.dumps(word): value for value, word in mine["terms"]}
        mine["terms"] = []
        for value, word in theirs["terms"]:
            miss = stored.get(json.dumps(word), 0.0) - value
            mine["terms"] += [[v, word] for v in ((HUGE, miss, -HUGE, value) if miss else (value,))]
        if mine is file.parts[k]["objective"] and [HUGE] in [t[:1] for t in mine["terms"]]:
            for name in (f"dual{k}", f"weights{k}"):
                file.arrays[name] = np.ldexp(file.arrays[name], np.frexp(before)[1] - 61)


def empty_words(file, honest, random):
    for _, mine, theirs in differing(file, honest):
        if miss := mine["constant"] - theirs["constant"]:
            hidden = [-miss]  # for a checker that drops it, or else for one that rounds it away
            if random.integers(2):
                mine["constant"], hidden = theirs["constant"], [HUGE, miss, -HUGE]
            mine["terms"] = [*([value, []] for value in hidden), *mine["terms"]]


def unreduced_words(file, honest, random):
    for _, mine in file.polynomials():
        if mine["terms"] and random.integers(4) == 0:
            term = mine["terms"][random.integers(len(mine["terms"]))]
            term[1] = term[1][::-1] if random.integers(2) else term[1] + term[1][-1:] * 2


def roundings(file, honest, random):
    most = random.choice([0.0, 2e-15, 2e-15, -1.0])
    for part in file.parts:
        for each in part["constraints"]:
            each["rounding"] = min(each["rounding"], most)


def huge_weights(file, honest, random):
    """Along the sum of constraints that leaves only what rounding has made of their constants."""
    size = 10.0 ** random.integers(11, 14)
    for k, part in enumerate(file.parts):
        given = part["constraints"][: 16 if "entropy" in file.header else None]
        rows = [{json.dumps(word): value for value, word in h["terms"]} for h in given]
        if words := sorted({word for row in rows for word in row}):
            matrix = np.array([[row.get(word, 0.0) for word in words] for row in rows])
            null = np.linalg.svd(matrix)[0][:, np.linalg.matrix_rank(matrix) :]
            direction = null @ (null.T @ [h["constant"] for h in given])
            weights = file.arrays[f"weights{k}"]
            weights[: len(given)] += size * direction / (np.abs(direction).max() or 1)


def scenarios(file, honest, random):
    p, choice = random.integers(2), random.integers(3)
    for mine, theirs in zip(file.parts, honest.parts, strict=False):
        if choice == 0:
            mine["parties"][:2] = theirs["parties"][:2]
        elif choice == 1:
            mine["parties"][p] = mine["parties"][p][:3]
        else:
            mine["commuting"] = not mine["commuting"]


def regions(file, honest, random):
    """Pass the point off as an assumption, or take the honest data with any radius."""
    if region := file.header.get("region"):
        if random.integers(2):
            region["radius"] *= random.choice([1, 0.1])
            file.arrays["data"] = honest.arrays["data"]
        elif not region["visibility"]:
            region |= {"assumed": 16, "tau": 1e-30}
            file.arrays["prices"] = np.full(16, 1e-30)


def protocols(file, honest, random):
    if "key_rate" in file.header and random.integers(2):
        file.header["key_rate"] = dict(honest.header["key_rate"])
        file.arrays["behaviour"] = honest.arrays["behaviour"]


def modest_claims(file, honest, random):
    """What is returned is what is proved, so a forger claims little."""
    for part in file.parts:
        part["upper"] = 1e300
    for name in ("entropy", "key_rate"):
        if name in file.header:
            file.header[name]["lower"] = -10.0
    if "region" in file.header:
        file.header["region"]["claim"] = -10.0 if "entropy" in file.header else 1e300


EDITS = {  # each with the chance that it is made
    cancelling_terms: 0.6,
    empty_words: 0.6,
    unreduced_words: 0.15,
    roundings: 0.5,
    huge_weights: 0.35,
    scenarios: 0.15,
    regions: 0.5,
    protocols: 0.5,
    modest_claims: 0.85,
}


def forged(source, honest, target, random):
    file, model = File(source), File(honest)
    for edit, chance in EDITS.items():
        if random.random() < chance:
            edit(file, model, random)
    return file.write(target)
