"""The plan file's [risk] section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from popfund._readers.document import DataFile, Section, key

Means = Literal["arithmetic", "geometric"]
MEANS = 'Whether the mean returns are "arithmetic" (of one year) or "geometric" (compound).'


class AssetClass(Section):
    name: str = key("What it is called.")
    weight: float = key("Its share of the fund, restored every year.", ge=-1, le=2)
    mean: float = key("Its mean yearly return.", ge=-0.5, le=0.5)
    volatility: float = key("The standard deviation of a year's return.", ge=0, le=1)
    correlations: list[Annotated[float, Field(ge=-1, le=1)]] = key(
        "With each class in order: all of them, or only those above it.", []
    )


class AssetClasses(Section):
    """Asset classes, written out."""

    means: Means = key(MEANS)
    classes: list[AssetClass] = key("The classes.", min_length=1, max_length=200)


class AssetFile(DataFile):
    """A file with a row for each class: `asset`, `weight`, `mean`, `volatility`, then its correlations.

    Those are headed by the classes' names, or `corr1`, `corr2` and so on. It takes every key of a data file.
    """

    means: Means = key(MEANS)


def _kind_of_assets(value: Any) -> str:
    return "<classes>" if isinstance(value, dict) and "file" not in value else "<file>"


Assets = Annotated[
    Annotated[AssetClasses, Tag("<classes>")] | Annotated[AssetFile, Tag("<file>")],
    Discriminator(_kind_of_assets),
]


class InflationRisk(Section):
    """Inflation reverts to the assumed rate."""

    volatility: float = key("The standard deviation of a year's surprise.", ge=0, le=0.2)
    persistence: float = key("The share of a gap from the assumed rate that lasts a year.", 0.0, ge=0, lt=1)
    today: float | None = key("Last year's inflation. Without it, the assumed rate.", None, ge=-0.2, le=0.5)
    correlation_with_returns: float = key("Between the surprises in one year.", 0.0, ge=-1, le=1)


class PayRisk(Section):
    volatility: float = key("The standard deviation of a year's real growth in pay.", ge=0, le=0.2)


class AgeScale(Section):
    age: float = key("An age.", ge=0, le=150)
    scale: float = key("The multiple of the random walk at that age.", ge=-5, le=5)


class LongevityRisk(Section):
    """The log of every force of mortality follows a random walk around the basis."""

    volatility: float = key("The standard deviation of a year's step.", ge=0, le=0.2)
    by_age: list[AgeScale] = key("Straight between these points, and level outside. Without it, 1.", [])

    @model_validator(mode="after")
    def _ages_rise(self) -> Self:
        ages = [point.age for point in self.by_age]
        if ages != sorted(set(ages)):
            raise ValueError(f"by_age: ages must rise; found {ages}")
        return self


class Risk(Section):
    """What is random in `popfund simulate`."""

    assets: Assets | None = key("In place of the policy's `volatility` and `expected_return`.", None)
    inflation: InflationRisk | None = key("It moves pay, and every rate that follows prices.", None)
    pay: PayRisk | None = key("Growth in pay beyond prices.", None)
    longevity: LongevityRisk | None = key("Mortality.", None)
    paths: DataFile | None = key(
        "In place of all that is random: `path`, `year`, `return`, and any of `inflation`, `pay_growth` "
        "and `mortality`.",
        None,
    )
