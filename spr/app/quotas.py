"""Each unit's goal or quota, kept where `spr run` finds it: in [advise] and its file of goals."""

from dataclasses import dataclass

import pandas as pd

import spr
from spr.app import documents
from spr.app.documents import Document
from spr.app.folder import GOALS, Folder
from spr.tables import write_csv

Wish = dict[str, str]  # a row of the file of goals, without its region
_COLUMNS = ("goal", "floor", "success", "given_quota")
# The app leaves out the closed-loop test, which takes minutes, and always advises every unit.
_KEYS = (
    "goal",
    "goals",
    "control",
    "years",
    "floor",
    "risk",
    "success",
    "max_change",
    "runs",
    "seed",
)


def _last_years(fit: "spr.Reconstruction") -> dict[str, int | None]:
    return {one.region or "": max(one.abundance["year"], default=None) for one in fit.fits}


@dataclass(frozen=True)
class Quotas:
    folder: Folder
    fit: "spr.Reconstruction"

    def settings(self) -> Document:
        given = self.folder.study().get("advise", {})
        return {key: given[key] for key in _KEYS if key in given}

    def for_all(self) -> "spr.Advice":
        settings = self.settings()
        if goals := settings.get("goals"):
            options = dict(goals) if isinstance(goals, dict) else {"file": goals}
            path = self.folder.inside(str(options.pop("file", "")))
            read = spr.ReadOptions.from_settings(spr.tables.Settings(options))
            settings["goals"] = spr.Source(path, read)
        return spr.advise(self.fit, **settings)

    def wishes(self) -> dict[str, Wish]:
        """By region, where they differ from the study's. A fit without regions has one, ''."""
        goals = self.settings().get("goals")
        if goals is None:
            return {}
        if goals == GOALS:
            rows = self.folder.goal_rows()
            if all(row.keys() <= {"region", *_COLUMNS} for row in rows):
                # An apostrophe keeps a spreadsheet from taking +10% for a formula.
                return {
                    (row.get("region") or "").removeprefix("'"): {
                        key: row[key].removeprefix("'") for key in _COLUMNS if row.get(key)
                    }
                    for row in rows
                }
        # A file that the user wrote may have any layout, so it is left to spr to say what it means.
        found = {}
        for row in self.for_all().to_dict()["advice"]:
            quota = row["quota"] if row["status"] == "given" else None
            values = (row["goal_as_given"], row["floor_as_given"], row["success"], quota)
            pairs = zip(_COLUMNS, values, strict=True)
            found[row["region"] or ""] = {key: str(v) for key, v in pairs if v is not None}
        return found

    def for_unit(self, region: str, wish: Wish, settings: Document | None = None) -> "spr.Advice":
        given: Document = (self.settings() if settings is None else settings) | wish
        given.pop("goals", None)
        if "floor" not in given:
            given.pop("risk", None)
        if (quota := given.pop("given_quota", None)) is not None:
            if not quota.isdecimal():
                raise spr.InputError(f"the quota must be a whole number; it is '{quota}'.")
            given["quota"] = int(quota)
        return spr.advise(self.fit, region=region or None, **given)

    def change(self, region: str, own: Wish, shared: Document) -> "spr.Advice":
        """Save a unit's wishes and the settings of all units, unless spr refuses them."""
        settings, wishes = self.settings(), self.wishes()
        before, wish = settings.get("control"), wishes.setdefault(region, {})
        for table, changes in ((wish, own), (settings, shared)):
            for key, text in changes.items():
                documents.put(table, key, text)
        advice = self.for_unit(region, wish, settings)
        # A given quota is of one group. The study names it, since a new fit may have another.
        if given := [other for other in wishes.values() if "given_quota" in other]:
            control = advice.to_dict()["advice"][0]["control"] or settings.get("control", before)
            if before in (None, control):
                shared = shared | {"control": control}
            else:
                for other in given:
                    del other["given_quota"]
                advice = self.for_unit(region, wish, settings)
        self._save(wishes, shared | {"goal": settings.get("goal", "hold"), "goals": GOALS})
        return advice

    def carry_over(self, earlier: "spr.Reconstruction | None") -> list[str]:
        """Bring the goals to a new fit, and say what no longer applies."""
        now, before = _last_years(self.fit), _last_years(earlier) if earlier else {}
        new_season = [region for region in now if before.get(region, now[region]) != now[region]]
        if self.settings().get("goals") != GOALS:
            return self._doubtful_quotas(new_season)
        if not self.folder.inside(GOALS).is_file():
            return []
        wishes = Quotas(self.folder, earlier or self.fit).wishes()
        notices = []
        for region, wish in wishes.items():
            name = region or "the whole study"
            if region not in now:
                if wish:
                    lost = ", ".join(f"{key.replace('_', ' ')} {wish[key]}" for key in wish)
                    notices.append(
                        f"This fit has no unit '{name}', so these were dropped: {lost}. "
                        "If it has a new name, set them again in step 5."
                    )
            elif "given_quota" in wish and region in new_season:
                notices.append(
                    f"The quota of {wish.pop('given_quota')} that you set for {name} was for "
                    "another season, so this fit went back to the goal's quota."
                )
        if notices or wishes.keys() != now.keys():
            self.folder.keep([GOALS])
            self._write(wishes, self.settings().get("goal", "hold"))
        return notices

    def _doubtful_quotas(self, new_season: list[str]) -> list[str]:
        """A user's own file may already hold the new season's quotas, so they are not dropped."""
        try:
            wishes = self.wishes() if new_season else {}
        except spr.InputError:  # Step 5 will say what is wrong with the goals.
            return [
                "This fit is for another season, and your file of goals could not be read. If it "
                "sets a quota, check that this is the new season's."
            ]
        return [
            f"This fit is for another season, but your file of goals set a quota of {quota} for "
            f"{region or 'the whole study'}. It was kept. If it was for the earlier season, go "
            "back to the goal's quota in step 5."
            for region in new_season
            if (quota := wishes.get(region, {}).get("given_quota"))
        ]

    def _write(self, wishes: dict[str, Wish], goal: object) -> None:
        regions = [fit.region or "" for fit in self.fit.fits]
        # A unit that was left alone follows the study's goal. But a row cannot be all blank.
        usual = {"goal": "" if any(regions) else str(goal)}
        table = pd.DataFrame([{"region": name} | usual | wishes.get(name, {}) for name in regions])
        write_csv(self.folder.path / GOALS, table if any(regions) else table.drop(columns="region"))

    def _save(self, wishes: dict[str, Wish], shared: Document) -> None:
        if self.settings().get("goals") != GOALS:
            self.folder.keep([GOALS])  # It is an earlier study's.
        self._write(wishes, shared["goal"])
        study = self.folder.study()
        for key, value in shared.items():
            documents.put(study.setdefault("advise", {}), key, value)
        self.folder.save(study)
