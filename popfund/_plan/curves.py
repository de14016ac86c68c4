"""Yield curves that a plan names as files."""

from popfund._readers.document import DataFile, Document, validated
from popfund._readers.files import Files
from popfund._readers.series.interest import read_curve
from popfund._readers.tables.reading import Reading


def with_curves(section: Document, files: Files, path: str, readings: list[Reading]) -> Document:
    """A copy in which each curve's file has become its terms and rates. Their readings are appended."""
    copy = {}
    for name, value in section.items():
        if name == "discount_curve" and not isinstance(value, list):
            source = validated(
                DataFile, value if isinstance(value, dict) else {"file": value}, f"{path}{name}."
            )
            curve = read_curve(source, files)
            readings.append(curve.reading)
            points = zip(curve.terms.tolist(), curve.rates.tolist(), strict=True)
            value = [{"term": term, "rate": rate} for term, rate in points]
        elif isinstance(value, dict):
            value = with_curves(value, files, f"{path}{name}.", readings)
        copy[name] = value
    return copy
