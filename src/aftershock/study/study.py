"""`Study`, which holds every option of a run, and the reading and writing of study files in TOML."""

import re
import tomllib
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import BeforeValidator

import aftershock.models  # noqa: F401  (It registers the built-in models.)
from aftershock.core.choices import Choices, NonNegative, Whole
from aftershock.core.errors import OptionError, listing
from aftershock.core.files import PathLike, absolute, relative_to
from aftershock.core.internal import internal
from aftershock.core.limits import DEEPEST_STUDY, MOST_STUDY_BYTES, Paths
from aftershock.evaluation.cases import BacktestPlan
from aftershock.extend.model import Model, labelled_models
from aftershock.models.li_lee.model import LiLee
from aftershock.models.li_lee.sweep import WeightSweep
from aftershock.risk.bond import MortalityBond
from aftershock.scenarios.adjustments import Views
from aftershock.scenarios.closing import Kannisto
from aftershock.study.basis_options import BasisOptions, DateText, RateFiles
from aftershock.study.data_options import DataOptions
from aftershock.study.experience_options import ExperienceOptions
from aftershock.study.exports import ExportOptions
from aftershock.study.options import ExcessOptions, HedgeOptions, PortfolioOptions, ReportOptions

DEFAULT_MODELS = ("shocks-and-trends", "lee-carter", "vanishing-jumps")


@dataclass(frozen=True, kw_only=True)
class Study(Choices):
    """Every option of a run: the data, the models, and the results to compute.

    Attributes:
        seed: The seed of the fits and the paths.
        paths: The number of paths for each model.
        valuation_date: The day on which ages and values are taken; by default the end of the data's last year.
        data: The data to fit. A study with a basis needs no data.
        models: The models, each under a label that names its files. By default `shocks-and-trends`, `lee-carter` and
            `vanishing-jumps`.
        views: Expert views and what-if scenarios by name, each a list of adjustments, to show beside every model.
        published: Published tables of q by age and year, such as official projections, to show beside the models. Each has
            a label, and the keys of `[basis.table]` that say how to read its files.
        basis: Base tables and an improvement scale, on which the portfolio is valued.
        experience: An analysis of the scheme's actual deaths against the deaths expected on the basis.
        portfolio: A book of policies to value under every model.
        earlier: The output folder of an earlier run. The report explains how the provision has moved since.
        excess: Excess deaths in some years.
        bond: A catastrophe mortality bond to assess.
        exports: Tables of q and paths for other systems.
        backtest: Also score each model's forecasts from past origins.
        blend: Weights by label for a blend (mixture) of the models, or `"stacked"` for the backtest's stacking weights.
        hedge: Hedge an annuity with term insurance, under the first model.
        sweep: Refit the first Li-Lee model with a range of weights on a pandemic.
        closing: How life tables are extrapolated to age 120.
        report: The ages, interest rate and confidence levels of the report's results.
    """

    seed: Whole = 1
    paths: Paths = 10_000
    valuation_date: DateText | None = None
    data: DataOptions | None = None
    models: Annotated[dict[str, Any], BeforeValidator(labelled_models)] = field(
        default_factory=lambda: labelled_models(DEFAULT_MODELS)
    )
    views: dict[str, Views] = field(default_factory=dict)
    published: dict[str, RateFiles] = field(default_factory=dict)
    basis: BasisOptions | None = None
    experience: ExperienceOptions | None = None
    portfolio: PortfolioOptions | None = None
    earlier: str | None = None
    excess: ExcessOptions | None = None
    bond: MortalityBond | None = None
    exports: ExportOptions | None = None
    backtest: BacktestPlan | None = None
    blend: Literal["stacked"] | dict[str, NonNegative] | None = None
    hedge: HedgeOptions | None = None
    sweep: WeightSweep | None = None
    closing: Kannisto = field(default_factory=Kannisto)
    report: ReportOptions = field(default_factory=ReportOptions)

    def _check(self) -> None:
        if self.data is None:
            self._check_without_data()
        elif not self.models:
            raise OptionError("The study has no model. Add one, such as [models.lee-carter].")
        if self.basis and len({self.valuation_date, self.basis.valuation_date} - {None}) > 1:
            raise OptionError(
                f"valuation_date is {self.valuation_date}, but {self.basis.valuation_date} in [basis]. Give one of them."
            )
        if self.experience and not self.basis:
            raise OptionError("[experience] sets deaths against a [basis], and the study has none.")
        if self.sweep and not any(isinstance(model, LiLee) for model in self.models.values()):
            raise OptionError("[sweep] refits a Li-Lee model, and the study has none. Add [models.li-lee].")
        if self.blend == "stacked" and not self.backtest:
            raise OptionError("Stacked weights come from a backtest. Add [backtest].")
        if isinstance(self.blend, dict) and not (self.blend and set(self.blend) <= set(self.models)):
            raise OptionError(f"blend must weigh some of the study's models: {', '.join(self.models)}.")
        if self.blend and "blend" in self.models:
            raise OptionError("The label 'blend' is the blend's own. Give that model another.")
        for label in self.models:
            if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", label):
                raise OptionError(f"The label {label!r} names files, so it may hold only a-z, 0-9, - and _.")

    def _check_without_data(self) -> None:
        if self.basis is None:
            raise OptionError("The key 'data' is missing. A study needs [data] to fit, or a [basis] to value on.")
        if self.given_date is None and (self.portfolio or not self.experience):
            raise OptionError("A basis with no data needs a valuation_date, such as 2026-06-30.")
        need_data = [
            name
            for name in ("published", "earlier", "excess", "bond", "exports", "backtest", "blend", "hedge", "sweep")
            if getattr(self, name)
        ]
        if self.models not in ({}, labelled_models(DEFAULT_MODELS)):
            need_data.append("models")
        if need_data:
            raise OptionError(f"The study has no [data] to fit, which it needs for {listing(need_data)}.")

    @property
    @internal
    def given_date(self) -> str | None:
        """The valuation date, which may stand at the top of the study or in its basis."""
        return self.valuation_date or (self.basis.valuation_date if self.basis else None)

    @internal
    def with_absolute_paths(self) -> Self:
        """Return a copy in which every file path is absolute."""
        experience = self.experience and replace(self.experience, file=absolute(self.experience.file))
        if experience and experience.shock and experience.shock not in self.models:
            experience = replace(experience, shock=absolute(experience.shock))
        portfolio = self.portfolio and replace(
            self.portfolio,
            file=absolute(self.portfolio.file),
            curve=self.portfolio.curve and absolute(self.portfolio.curve),
        )
        return replace(
            self,
            data=self.data and self.data.with_absolute_paths(),
            basis=self.basis and self.basis.with_absolute_paths(),
            published={label: each.with_absolute_paths() for label, each in self.published.items()},
            portfolio=portfolio,
            experience=experience,
            earlier=self.earlier and absolute(self.earlier),
        )

    @internal
    def input_files(self) -> list[str]:
        """List the files that the study reads, other than its mortality data."""
        rates = [*vars(self.basis).values(), *self.basis.tables.values()] if self.basis else []
        rates += self.published.values()
        portfolio = [self.portfolio.file, self.portfolio.curve] if self.portfolio else []
        experience = (
            [self.experience.file, None if self.experience.shock in self.models else self.experience.shock]
            if self.experience
            else []
        )
        return [
            *filter(None, portfolio + experience),
            *(file for each in rates if isinstance(each, RateFiles) for file in each.files),
        ]

    @internal
    def models_named(self, names: Sequence[str]) -> dict[str, Model[Any]]:
        """Return the study's models with these labels or kinds. Any other name gives a model with default options."""
        chosen: dict[str, Model[Any]] = {}
        for name in names:
            of_kind = {label: model for label, model in self.models.items() if model.kind_name() == name}
            chosen |= {name: self.models[name]} if name in self.models else of_kind or labelled_models([name])
        return chosen

    def to_toml(self) -> str:
        """Return the text of a study file with every option written out."""
        return tomli_w.dumps(self.to_dict())


def read_study(path: PathLike) -> Study:
    r"""Read a study file. Paths in it are relative to its folder.

    Args:
        path: The TOML file.

    Returns:
        The study, with every key checked.

    Examples:
        >>> from pathlib import Path
        >>> import aftershock as af
        >>> _ = Path("study.toml").write_text("[data]\nsynthetic = true\n[models.cbd]\njump_off = 'smoothed'\n")
        >>> af.read_study("study.toml").models
        {'cbd': CBD(jump_off='smoothed')}
    """
    try:
        with Path(path).open("rb") as stream:
            content = stream.read(MOST_STUDY_BYTES + 1)
        if len(content) > MOST_STUDY_BYTES:
            raise OptionError(f"a study file may have {MOST_STUDY_BYTES:,} bytes, and this has more.")
        table = _parse_toml(content.decode("utf-16" if content[:2] in (BOM_UTF16_LE, BOM_UTF16_BE) else "utf-8-sig"))
        with relative_to(Path(path).parent):
            return Study.from_dict(table).with_absolute_paths()
    except OSError as error:
        raise OptionError(f"{path}: cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise OptionError(f"{path}, line {line}: not Unicode text. Save the file as UTF-8.") from None
    except OptionError as error:
        raise OptionError(f"{path}: {error}") from None


def _parse_toml(text: str) -> dict[str, Any]:
    """Parse a study file's text, and refuse tables or lists that are nested too deeply."""
    too_deep = OptionError(f"its tables and lists are nested more than {DEEPEST_STUDY} deep, which is the limit.")
    # The parser's time and memory grow with the square of a dotted key's length, so very long keys are refused first.
    # Decimal numbers and quoted strings are removed for this search, because their dots are not part of a key.
    if re.search(
        rf"(?m)^[^.#=\n]*+(?:\.[^.#=\n]*+){{{4 * DEEPEST_STUDY}}}", re.sub(r"\d\.\d+ *,|\"[^\"\n]*\"", "", text)
    ):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:  # Also for a number with thousands of digits.
        raise OptionError(f"not valid TOML: {error}.") from None
    level: list[Any] = [table]
    for _ in range(DEEPEST_STUDY):
        nested = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in nested for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return table
