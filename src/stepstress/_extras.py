"""Optional dependencies."""

from importlib import import_module

from stepstress._errors import StepStressError

#: What each extra is needed for, and the packages that it brings.
_EXTRAS = {
    "plot": ("a plot", ("matplotlib",)),
    "report": ("a report", ("matplotlib", "jinja2")),
    "excel": ("reading a workbook", ("openpyxl",)),
}


class MissingExtraError(StepStressError, ImportError):
    """An extra that is not installed."""


def require_extra(extra: str) -> None:
    """Import what the extra brings, or say how to install it."""
    purpose, packages = _EXTRAS[extra]
    for package in packages:
        try:
            import_module(package)
        except ImportError:
            raise MissingExtraError(
                f"{purpose} needs {package}, which is not installed; run "
                f'pip install "stepstress[{extra}]", or pip install {" ".join(packages)}'
            ) from None
