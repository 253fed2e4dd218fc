"""Optional dependencies."""

from importlib import import_module

from stepstress._errors import StepStressError

_PACKAGES = {"plot": ("matplotlib",), "report": ("matplotlib", "jinja2")}


class MissingExtraError(StepStressError, ImportError):
    """An extra that is not installed."""


def require_extra(extra: str) -> None:
    """Import what the extra brings, or say how to install it."""
    for package in _PACKAGES[extra]:
        try:
            import_module(package)
        except ImportError:
            raise MissingExtraError(
                f"a {extra} needs {package}, which is not installed; run "
                f'pip install "stepstress[{extra}]", or pip install {" ".join(_PACKAGES[extra])}'
            ) from None
