"""Reads the member files that a plan names, as its terms need them."""

from popfund._errors import InputError, Problems
from popfund._plan.groups import dimensions
from popfund._plan.pay_spread import spread_over_service
from popfund._plan.provisions import is_table
from popfund._plan.schema import PlanFile, Terms
from popfund._readers.document import MemberFile
from popfund._readers.files import Files
from popfund._readers.members.census import read_members
from popfund._readers.members.records import STATUSES, Census, Needs


def needs_of(settings: PlanFile, terms: dict[str, Terms], *, by_sex: bool) -> Needs:
    benefits = [group.benefit for group in terms.values()]
    members = settings.members
    return Needs(
        valuation_date=settings.valuation_date,
        salary=settings.benefit.formula != "flat",
        sex=by_sex,
        sex_may_be_unknown=members.male_share is not None,
        groups=tuple(settings.groups),
        dimensions=tuple(filter(None, dimensions(settings))),
        balance=any(b.member_contribution is not None or b.formula == "cash_balance" for b in benefits),
        dated_terms=any(group.hired_from or group.hired_before for group in settings.groups.values())
        or any(benefit.dates or is_table(benefit.increases.share) for benefit in benefits),
        reversions=any(benefit.has_reversions for benefit in benefits),
        delay_years=max(benefit.increases.delay_years for benefit in benefits),
        simple_increases=any(benefit.increases.simple for benefit in benefits),
        youngest_entry=members.youngest_entry_age,
        open_band_years=members.open_band_years,
        open_bands_stated="open_band_years" in members.model_fields_set,
        statuses=tuple(members.statuses.items()),
    )


def read_census(settings: PlanFile, files: Files, needs: Needs, problems: Problems) -> Census:
    sources: dict[str | None, object] = {
        name: getattr(settings.members, name) for name in (*STATUSES, "balances")
    }
    sources |= {None: settings.members.file, "entrants": settings.entrants.table}
    whole = Census({}, [], [])

    def read(status: str | None, source: MemberFile) -> Census:
        return files.once(
            (status, source.leaves(), needs), lambda: read_members(source, files, status, needs)
        )

    for status, source in sources.items():
        if isinstance(source, MemberFile):
            with problems.gathering():
                census = read(status, source)
                for held, rows in census.members.items():
                    if status is None and sources[held] is not None:
                        raise InputError(f"{rows.source} holds {held}, and members.{held} is given as well")
                whole.members.update(census.members)
                whole.left_out.extend(census.left_out)
                whole.readings.extend(census.readings)
    if settings.members.drop is not None:
        with problems.gathering():
            census = read("pensioners", settings.members.drop)
            for rows in census.members.values():
                whole.members["drop"] = rows
            whole.left_out.extend(census.left_out)
            whole.readings.extend(census.readings)
    actives = whole.members.get("actives")
    spread = settings.members.pay_spread
    if actives is not None and actives.pay_band is not None:
        with problems.gathering():
            if spread is None:
                raise InputError(
                    f"{actives.source}: pay is given by age alone; say how it rises with service in "
                    "members.pay_spread, by a table `by_service`, another grid that it is `like`, or `rises`"
                )
            source = sources["actives"] or sources[None]
            nearest = isinstance(source, MemberFile) and source.service == "nearest"
            whole.members["actives"], readings = files.once(
                (actives, spread.leaves()),
                lambda: spread_over_service(actives, spread, files, needs, nearest_years=nearest),
            )
            whole.readings.extend(readings)
    return whole
