"""Settings that libraries read from the environment when they are imported. Imports nothing slow."""

import os
from pathlib import Path

ALWAYS = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    # The order of a threaded sum depends on the number of cores, and offers must not.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
_UNLESS_SET = {
    # A run's log goes to the UI, and nothing goes to the terminal.
    "PREFECT_LOGGING_CONFIG_PATH": str(Path(__file__).parents[2] / "deployments" / "logging.yaml"),
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
}


def prepare_environment() -> None:
    """Telemetry off, library logs off, one BLAS thread. Call it before numpy or Prefect is imported."""
    os.environ.update(ALWAYS)
    for name, value in _UNLESS_SET.items():
        os.environ.setdefault(name, value)
    direct = [host for host in (os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")).split(",") if host]
    if "*" not in direct and "127.0.0.1" not in direct:
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join([*direct, "127.0.0.1"])


def prefect_home() -> Path:
    """The folder of the local Prefect database."""
    return Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser().absolute()
