"""The optional dependencies."""

from importlib.util import find_spec

from mse.errors import InputError

PACKAGES = {
    "bayes": ("nutpie", "arviz"),
    "cluster": ("distributed",),
    "indices": ("statsmodels",),
    "workshop": ("fastapi", "uvicorn"),
}


def require(extra: str, purpose: str) -> None:
    """Say in one line what to install, if `purpose` needs an extra that is absent."""
    if not all(find_spec(package) for package in PACKAGES[extra]):
        raise InputError(f'{purpose} needs the {extra} extra: pip install "fishmse[{extra}]"')
