"""The public surface: every name that `import aftershock` offers."""

from aftershock.data.checks import check
from aftershock.data.dataset import MortalityData
from aftershock.data.fetch import fetch_eurostat
from aftershock.data.readers.dispatch import read
from aftershock.data.synthetic import synthetic_data
from aftershock.data.weekly import read_weekly
from aftershock.errors import (
    AftershockError,
    AftershockWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    OptionError,
)
from aftershock.evaluation.backtests import Backtest, backtest
from aftershock.evaluation.cases import BacktestPlan
from aftershock.evaluation.criteria import compare
from aftershock.models.age_period.choices import Bootstrap
from aftershock.models.age_period.family import APC, CBD, M6, M7, Custom, Plat, RenshawHaberman
from aftershock.models.fit import Fit
from aftershock.models.lee_carter import LeeCarter
from aftershock.models.li_lee import LiLee
from aftershock.models.li_lee.sweep import WeightSweep
from aftershock.models.lingering_jumps import LingeringJumps
from aftershock.models.model import Model
from aftershock.models.pandemic_layer import FatalityRatios, Outbreak, PandemicLayer
from aftershock.models.sampling import Sampling
from aftershock.models.shocks_and_trends.choices import ShocksAndTrends, ShockTrendPriors
from aftershock.models.simple_jumps import AgeJumps, PermanentJumps, TransitoryJumps
from aftershock.models.storage import load
from aftershock.models.ungrouping import ungroup
from aftershock.models.vanishing_jumps import JumpPriors, VanishingJumps
from aftershock.parallel.tasks import use_executor
from aftershock.report.exports.paths import write_paths
from aftershock.report.exports.tables import q_table, write_q_table
from aftershock.report.exports.workbook import write_workbook
from aftershock.risk.bond import BondLosses, MortalityBond
from aftershock.risk.book_risk import portfolio_hedge, risk_sources
from aftershock.risk.curves import Curve, read_curve
from aftershock.risk.hedging import natural_hedge, risk_table
from aftershock.risk.measures import conditional_tail_expectation, tail_risk, value_at_risk
from aftershock.risk.one_year import OneYearView, one_year_view
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.portfolio_files import read_portfolio
from aftershock.risk.products import Annuity, Endowment, TermInsurance, WholeLife
from aftershock.risk.standard_formula import StandardFormula, standard_formula
from aftershock.risk.valuation import cash_flows, portfolio_values, present_value
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.blending import blend
from aftershock.scenarios.closing import Kannisto
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.xtbml import read_xtbml
from aftershock.shocks.views import Experts, NewPandemics, PermanentGain, TaperingExcess
from aftershock.shocks.what_ifs import (
    CatastrophicEvent,
    EndemicRegime,
    ExtraShock,
    MedicalBreakthrough,
    NoFuturePandemics,
    ScaleShocks,
)
from aftershock.study.run import run_study
from aftershock.study.study import Study
from aftershock.trends.arima import ARIMA
from aftershock.trends.changing_drift import ChangingDrift
from aftershock.trends.random_walk import RandomWalk
from aftershock.trends.trend_changes import TrendChanges

__all__ = [
    "APC",
    "ARIMA",
    "CBD",
    "M6",
    "M7",
    "AftershockError",
    "AftershockWarning",
    "AgeJumps",
    "Annuity",
    "Backtest",
    "BacktestPlan",
    "BondLosses",
    "Bootstrap",
    "CatastrophicEvent",
    "ChangingDrift",
    "ConvergenceWarning",
    "Curve",
    "Custom",
    "DataError",
    "DataWarning",
    "EndemicRegime",
    "Endowment",
    "Experts",
    "ExtraShock",
    "FatalityRatios",
    "Fit",
    "JumpPriors",
    "Kannisto",
    "LeeCarter",
    "LiLee",
    "LingeringJumps",
    "MedicalBreakthrough",
    "Model",
    "MortalityBond",
    "MortalityData",
    "NewPandemics",
    "NoFuturePandemics",
    "OneYearView",
    "OptionError",
    "Outbreak",
    "PandemicLayer",
    "PermanentGain",
    "PermanentJumps",
    "Plat",
    "Portfolio",
    "RandomWalk",
    "RenshawHaberman",
    "Sampling",
    "ScaleShocks",
    "Scenarios",
    "ShockTrendPriors",
    "ShocksAndTrends",
    "StandardFormula",
    "Study",
    "TaperingExcess",
    "TermInsurance",
    "TransitoryJumps",
    "TrendChanges",
    "VanishingJumps",
    "View",
    "WeightSweep",
    "WholeLife",
    "backtest",
    "blend",
    "cash_flows",
    "check",
    "compare",
    "conditional_tail_expectation",
    "fetch_eurostat",
    "load",
    "natural_hedge",
    "one_year_view",
    "portfolio_hedge",
    "portfolio_values",
    "present_value",
    "q_table",
    "read",
    "read_curve",
    "read_portfolio",
    "read_weekly",
    "read_xtbml",
    "risk_sources",
    "risk_table",
    "run_study",
    "standard_formula",
    "synthetic_data",
    "tail_risk",
    "ungroup",
    "use_executor",
    "value_at_risk",
    "write_paths",
    "write_q_table",
    "write_workbook",
]
