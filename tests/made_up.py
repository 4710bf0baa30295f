"""Run records whose answers are plain."""


def row(method, seed=1, **changes):
    ours = method in ("exile", "auto")
    record = {
        "study": "rxx22",
        "instance": f"rxx22:130:{seed}",
        "instance_sha": f"sha{seed}",
        "family": "rxx22",
        "inputs": 130,
        "seed": seed,
        "level": "1",
        "matrix_size": 261,
        "method": method,
        "form": "" if ours else "dual",
        "options": {"exile": {"rounds": 1}, "auto": {"gap": 1e-6}}.get(method, {"tolerance": 1e-6}),
        "repeat": 1,
        "threads": 1,
        "status": "ok",
        "value": 102.0 if method == "exile" else 100.0,
        "verified": ours,
        "relaxation_lower": 99.99999 if method == "auto" else None,
        "build_seconds": 0.0,
        "compile_seconds": 0.0 if ours else 500.0,
        "solve_seconds": 1.0,
        "peak_rss_mb": 50.0,
        "imports_rss_mb": 40.0,
        "cpu": "one",
        "versions": {},
        "code": "c",
    }
    return record | changes


def seeds(method, times, **changes):
    return [row(method, seed, solve_seconds=time, **changes) for seed, time in enumerate(times, 1)]
