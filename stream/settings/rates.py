"""Settings of failure rates, their alert levels and forecasts, and of repeat defects."""

from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta

from qarwatch.stream.settings.section import Section

if TYPE_CHECKING:
    from qarwatch.models.levels import LevelRule

Month = Annotated[str, Meta(pattern=r"^[0-9]{4}-(0[1-9]|1[0-2])$")]
Chapter = Annotated[str, Meta(pattern=r"^[0-9]{2}$")]


class RateSettings(Section, frozen=True):
    count_found: Annotated[
        tuple[str, ...],
        Meta(description='Count only defects `found` there, such as `["flight"]`. Empty: all.'),
    ] = ()
    first_month: Annotated[
        Month | None,
        Meta(description="The first whole month of the defect record. Unset: it is inferred."),
    ] = None
    level: Annotated[
        Literal["predictive", "sigma", "sigma3"],
        Meta(
            description="`predictive` allows for exposure, small counts and overdispersion; "
            "`sigma` and `sigma3` are mean + k SD of monthly and of 3-month rates."
        ),
    ] = "predictive"
    k: Annotated[float, Meta(gt=0, le=10, description="The k of `sigma` and `sigma3`.")] = 2.0
    false_alarm: Annotated[
        float,
        Meta(ge=1e-9, le=0.5, description="For `predictive`: the share of steady months to fire."),
    ] = 0.01
    baseline_months: Annotated[
        Annotated[int, Meta(ge=3, le=60)] | None,
        Meta(description="The most months in a baseline. Unset: 24, or 12 for the sigma rules."),
    ] = None
    min_baseline_months: Annotated[
        int, Meta(ge=3, description="With fewer earlier months, no level is set.")
    ] = 6
    excluded_months: Annotated[
        tuple[Month, ...],
        Meta(description="Months with a known, removed cause: in no baseline or forecast."),
    ] = ()
    excluded_chapter_months: Annotated[
        dict[Chapter, tuple[Month, ...]],
        Meta(description='The same for single chapters, such as `{"32" = ["2026-01"]}`.'),
    ] = {}
    forecast_method: Annotated[
        Literal["auto", "gm11"],
        Meta(description="`auto` combines methods by past error; `gm11` is GM(1,1) alone."),
    ] = "auto"
    horizon_months: Annotated[
        int, Meta(ge=1, le=24, description="How far ahead forecasts and their alerts look.")
    ] = 3
    forecast_probability: Annotated[
        float,
        Meta(gt=0, le=1, description="Alert when the level is this likely to be crossed."),
    ] = 0.5
    gm11_months: Annotated[int, Meta(ge=4, le=60, description="Months that GM(1,1) fits.")] = 8
    gm11_buffer: Annotated[
        int, Meta(ge=0, le=10, description="Passes of the weakening buffer in the refined GM(1,1).")
    ] = 2
    gm11_correct: Annotated[
        bool, Meta(description="Whether the refined GM(1,1) corrects its residuals.")
    ] = True
    repeat_events: Annotated[
        int, Meta(ge=2, le=100, description="So many events on a tail and chapter are a repeat...")
    ] = 3
    repeat_days: Annotated[
        float, Meta(gt=0, le=3660, description="...if they lie within so many days.")
    ] = 30.0
    same_event_hours: Annotated[
        float,
        Meta(ge=0, description="Reports with no `event` and less far apart than this count once."),
    ] = 24.0

    def __post_init__(self) -> None:
        # The defaults agree with each other, and checking them would load SciPy for every command.
        if self.baseline_months is not None or self.min_baseline_months > 6:
            self.level_rule()

    def level_rule(self) -> "LevelRule":
        from qarwatch.models.levels import LevelRule

        return LevelRule(
            self.level, self.k, self.false_alarm, self.baseline_months, self.min_baseline_months
        )
